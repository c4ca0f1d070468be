"""Starting delivery with ten times the recipients, and starting it and `sdr status` after many closes against 2.

All runs in this process and on a tape, since the start of Python would hide a difference.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.history import command_cost
from benchmarks.rebuild import TURNS, Cost, History, cost_of, middle, prepare_process
from swapover.synthetic.book import FIRMS
from swapover.synthetic.files import write_synthetic
from tests.bus_support import Desk, synthetic_book
from tests.repository import StandInRepository

_RECIPIENTS, _SWAPS, _FEW_CLOSES, _MANY_CLOSES = 3000, 200, 2, 100


def many_recipients(folder: Path, recipients: int = _RECIPIENTS) -> None:
    """From reading the file of destinations until the service is idle."""
    with ExitStack() as stack:
        desks = []
        for count in recipients // 10, recipients:
            desks.append(
                stack.enter_context(closing(Desk(folder / f"{count}/tape", "many", folder / str(count))))
            )
            _write_destinations(desks[-1], [str(number) for number in range(count)])
        _compare(
            f"Starting delivery with {recipients:,} recipients against {recipients // 10:,}", _start, *desks
        )


def after_many_closes(folder: Path, swaps: int = _SWAPS, closes: int = _MANY_CLOSES) -> None:
    """Each close reports every swap's valuation. All is delivered, and the repository answers."""
    write_synthetic(synthetic_book(), 0, folder / "book", False, lambda count: None)
    with ExitStack() as stack:
        desks = []
        for count in _FEW_CLOSES, closes:
            desk = stack.enter_context(closing(Desk(folder / f"{count}/tape", "long", folder / str(count))))
            history = History(desk, swaps, closes, ("sdr.valuations=true",))
            _write_destinations(desk, list(FIRMS), '[repository]\nto = "in"\nanswers = "../out"\n')
            for name in "in", "out":
                (desk.folder / name).mkdir()
            for _ in range(count):
                history.close()
                desk.run("sdr", parties=folder / "book/market")
                _start(desk)
            StandInRepository(desk.folder / "in", desk.folder / "out").answer()
            _start(desk)
            desks.append(desk)
        for name, work in (
            ("Starting delivery", _start),
            ("sdr status", lambda desk: command_cost(desk, "sdr", "status")),
        ):
            _compare(f"{name} after {closes} closes of {swaps:,} swaps against {_FEW_CLOSES}", work, *desks)


def _write_destinations(desk: Desk, firms: list[str], more: str = "") -> None:
    for firm in firms:
        (desk.folder / "sent" / firm).mkdir(parents=True)
    tables = (f'[[recipient]]\nname = "f{firm}"\nfirm = "{firm}"\nto = "sent/{firm}"\n' for firm in firms)
    (desk.folder / "delivery.toml").write_text("".join(tables) + more)


def _start(desk: Desk) -> Cost:
    """With no state on disk."""

    def run() -> None:
        (service,) = desk.run("delivery", delivery=desk.folder / "delivery.toml", state=desk.folder / "spool")
        if service.faults():
            raise RuntimeError(f"delivery failed: {service.faults()}")

    shutil.rmtree(desk.folder / "spool", ignore_errors=True)
    return cost_of(run)


def _compare(name: str, work: Callable[[Desk], Cost], small: Desk, large: Desk) -> None:
    turns = [(work(small), work(large)) for _ in range(TURNS)]
    short, long = (middle(list(costs)) for costs in zip(*turns, strict=True))
    print(f"{name}: {long.against(short)} times: {long} against {short}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.delivery", description=__doc__)
    parser.add_argument("--recipients", type=int, default=_RECIPIENTS)
    parser.add_argument("--swaps", type=int, default=_SWAPS, help="the size of the open book")
    parser.add_argument("--closes", type=int, default=_MANY_CLOSES)
    asked = parser.parse_args()
    prepare_process()
    with tempfile.TemporaryDirectory(prefix="swapover-bench-") as folder:
        many_recipients(Path(folder) / "recipients", asked.recipients)
        after_many_closes(Path(folder) / "closes", asked.swaps, asked.closes)


if __name__ == "__main__":
    main()
