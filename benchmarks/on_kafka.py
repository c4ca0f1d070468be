"""Whole nights on a real broker with two workers: previewed and approved, and as a plain close."""

import shutil
from collections.abc import Callable, Collection
from pathlib import Path
from statistics import fmean

from benchmarks.night import WORKERS, Cost, Night, publish, shown
from benchmarks.quantlib_baseline import QuantLibBaseline
from benchmarks.ready_made import ReadyMade
from deploy.local_kafka import LocalKafka
from swapover.synthetic.book import SyntheticBook
from topics.events.conversions import trades_confirmed
from topics.settings import BusSettings

APPROVAL, PLAIN = NIGHTS = ("approval", "plain")


def nights(
    book: SyntheticBook, swaps: int, quantlib: QuantLibBaseline, folder: Path, names: Collection[str]
) -> None:
    """`names` are among `NIGHTS`."""
    with LocalKafka(folder / "kafka", heap_mb=1024) as kafka:
        bench = _Bench(book, quantlib, ReadyMade(kafka.servers, book, WORKERS))
        chosen = {
            name: Night(
                BusSettings(bus=f"kafka://{kafka.servers}", namespace=name), book, swaps, folder / name
            )
            for name in names
        }
        publish(book, swaps, *chosen.values())
        if APPROVAL in chosen:
            bench.approved(chosen[APPROVAL], is_alone=PLAIN not in chosen)
        if PLAIN in chosen:
            bench.plain(chosen[PLAIN])
    shutil.rmtree(folder)


class _Bench:
    def __init__(self, book: SyntheticBook, quantlib: QuantLibBaseline, ready_made: ReadyMade) -> None:
        self._day, self._quantlib, self._ready_made = book.program.dates.primary, quantlib, ready_made

    def approved(self, night: Night, *, is_alone: bool) -> None:
        """The SDR reporter and `reconcile` have the same work on both nights, so they run on only one."""
        print(f"A night of {night.swaps:,} swaps on Kafka, previewed and approved:", flush=True)
        try:
            shown("Taking the trades in", night.take_in())
            shown("Preview", night.preview())
            self._book(night, "Approval to the last committed confirmation, after a preview", night.approve)
        finally:
            night.stop_workers()
        one = shown("Reports, one process", night.reports())
        two = shown("Reports again, two processes", night.reports_again(copies=2))
        print(
            f"Reports with two processes against one: {one.wall_s / two.wall_s:.2f} times faster", flush=True
        )
        if is_alone:
            self._sdr(night)
            self._reconcile(night)

    def plain(self, night: Night) -> None:
        print(f"A night of {night.swaps:,} swaps on Kafka, with no preview:", flush=True)
        try:
            shown("Taking the trades in", night.take_in())
            costs = self._book(night, "A plain close to the last confirmation", night.close_day)
        finally:
            night.stop_workers()
        costs += [self._sdr(night), shown("Reports", night.reports(self._quantlib)), self._reconcile(night)]
        cpu_s = sum(each.cpu_s for each in costs) / night.swaps
        quantlib_s = fmean(night.quantlib_s)
        print(
            f"CPU of the close, SDR, reports and that night's reconcile together: {cpu_s * 1e6:.0f} us a swap; "
            f"QuantLib {quantlib_s * 1e6:.0f} us; {cpu_s / quantlib_s:.2f} times",
            flush=True,
        )

    def _book(self, night: Night, name: str, order: Callable[[], Cost]) -> list[Cost]:
        """Half of the baseline's messages go before, and half after."""
        baseline_s = self._ready_made.seconds(night.swaps // 2)
        sent = shown("To the last confirmation", order())
        settled = shown("The workers' books and checkpoints", night.settle())
        baseline_s += self._ready_made.seconds(night.swaps // 2)
        print(
            f"{name}: {sent.wall_s:.1f} s for {trades_confirmed(night.cycle.totals):,}; ready-made {baseline_s:.1f} s; "
            f"{sent.wall_s / baseline_s:.2f} times\n"
            f"The busier of two workers' share of the book: {night.busiest_share:.1%}",
            flush=True,
        )
        return [sent, settled]

    def _sdr(self, night: Night) -> Cost:
        cost = night.command("run", "sdr", "--until-idle", copies=WORKERS, quantlib=self._quantlib)
        return shown("SDR records", cost)

    def _reconcile(self, night: Night) -> Cost:
        cost = night.command("reconcile", "--date", self._day, quantlib=self._quantlib)
        return shown("reconcile --date", cost)
