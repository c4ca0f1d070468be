"""A night with many firms on a real broker, against one with a tenth as many. Each firm has five swaps."""

import argparse
import shutil
import tempfile
from pathlib import Path

from msgspec.structs import replace

import swapover
from benchmarks.night import Cost, Night, publish, shown
from benchmarks.rebuild import prepare_process
from conversion.trade import Trade
from deploy.local_kafka import LocalKafka
from swapover.synthetic.book import SyntheticBook
from topics.settings import BusSettings

_FIRMS, _SWAPS_PER_FIRM = 2000, 5


class _ManyFirms(SyntheticBook):
    def __init__(self, firms: int) -> None:
        super().__init__(swapover.load_program(), seed=1)
        self.firms = [str(1000 + number) for number in range(firms)]

    def trade(self, number: int) -> Trade:
        firm = self.firms[number % len(self.firms)]
        return replace(super().trade(number), firm=firm, account=f"{firm}H", origin="HOUS")


def many_firms(folder: Path, firms: int = _FIRMS) -> None:
    few, many = (_night(folder / str(count), count) for count in (firms // 10, firms))
    print(
        f"A night with {firms:,} firms on Kafka against {firms // 10:,}: {many.wall_s / few.wall_s:.2f} times "
        f"({many.cpu_s / few.cpu_s:.2f} in CPU): {many.wall_s:.1f} s against {few.wall_s:.1f} s",
        flush=True,
    )


def _night(folder: Path, firms: int) -> Cost:
    """From the close to `reconcile`, on a broker of its own. The reports service makes the `nights` topics."""
    book, swaps = _ManyFirms(firms), firms * _SWAPS_PER_FIRM
    print(f"A night of {swaps:,} swaps of {firms:,} firms on Kafka:", flush=True)
    with LocalKafka(folder / "kafka", heap_mb=1024) as kafka:
        night = Night(
            BusSettings(bus=f"kafka://{kafka.servers}", namespace="firms"), book, swaps, folder / "night"
        )
        publish(book, swaps, night, firms=book.firms)
        try:
            night.take_in()
            costs = [shown("To the last confirmation", night.close_day())]
        finally:
            night.stop_workers()
        costs += [
            shown("SDR records", night.command("run", "sdr", "--until-idle")),
            shown("Reports and closing records", night.reports()),
            shown("reconcile --date", night.command("reconcile", "--date", book.program.dates.primary)),
        ]
    shutil.rmtree(folder)
    wall_s, cpu_s, peak_mib = zip(*costs, strict=True)
    return Cost(sum(wall_s), sum(cpu_s), max(peak_mib))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.firms", description=__doc__)
    parser.add_argument("--firms", type=int, default=_FIRMS)
    firms = parser.parse_args().firms
    prepare_process()
    with tempfile.TemporaryDirectory(prefix="swapover-bench-") as folder:
        many_firms(Path(folder), firms)


if __name__ == "__main__":
    main()
