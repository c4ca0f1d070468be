"""How long a worker with no state takes to be working again, after 2 closes and after 100, against one close.

Each day brings its market, and some trades end and as many begin. So the history grows and the open book does not.
"""

import argparse
import gc
import resource
import shutil
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple

from conversion.swaps.program import SwapProgram
from pricing.market.data import MarketData
from pricing.terms import Adjustment
from reports.inputs.programs import load_program
from services.conversion.checkpoints.store import CheckpointStore
from services.conversion.service import ConversionService
from services.runtime.logs import configure_logs
from services.runtime.loop import run_services
from services.runtime.service import ServiceSettings
from swapover.cli import GC_THRESHOLD
from swapover.synthetic.book import SyntheticBook
from swapover.synthetic.market import synthetic_market
from tests.bus_support import Desk

_TURNOVER = 0.02  # of the book, each day
TURNS = 5


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float

    def __str__(self) -> str:
        return f"{self.wall_s:.2f} s ({self.cpu_s:.2f} s of CPU)"

    def against(self, other: "Cost") -> str:
        return f"{self.wall_s / other.wall_s:.2f} ({self.cpu_s / other.cpu_s:.2f} in CPU)"


def prepare_process() -> None:
    """As the command does, but for its logs."""
    gc.set_threshold(GC_THRESHOLD)
    configure_logs("error")


def cost_of(work: Callable[[], object]) -> Cost:
    gc.collect()  # or one turn would pay for what earlier workers left
    wall_s, cpu_s = time.monotonic(), _cpu_s()
    work()
    return Cost(time.monotonic() - wall_s, _cpu_s() - cpu_s)


def _cpu_s() -> float:
    """With that of the child processes that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


class History:
    """A namespace whose closes all come before the conversion, so that the book stays."""

    def __init__(self, desk: Desk, swaps: int, most_closes: int, changes: tuple[str, ...] = ()) -> None:
        self._changes = changes  # to the program
        program = load_program(SwapProgram, "usd-libor")
        calendars, centre = program.calendars(), Adjustment("NONE", (program.banking_centre,))
        last = program.dates.split or program.dates.primary
        days = [calendars.move(last, centre, -back) for back in range(most_closes + TURNS, 0, -1)]
        moved = [f"dates.{name}={days[0]}" for name in ("split", "primary")]
        self._book = SyntheticBook(load_program(SwapProgram, "usd-libor", moved), seed=1)
        self._market, self._last = synthetic_market(program), last
        self.desk, self._days, self._swaps, self._ended = desk, iter(days), swaps, 0
        self.day: date | None = None  # of the last close
        desk.market(MarketData(fixings=self._market.fixings))
        desk.trades(*self._messages(0, swaps))

    def _messages(self, first: int, count: int) -> Iterator[bytes]:
        return (each.content for each in self._book.messages(range(first, first + count)))

    def _market_of(self, day: date) -> MarketData:
        shift: timedelta = day - self._last
        curves = {
            (day, name): {node + shift: factor for node, factor in nodes.items()}
            for (on, name), nodes in self._market.curves.items()
            if on == self._last
        }
        fixings = {key: {day: rates[day]} for key, rates in self._market.fixings.items() if day in rates}
        return MarketData(curves, fixings)

    def close(self) -> Cost:
        self.send_day()
        return cost_of(self._work)

    def send_day(self) -> None:
        desk, day, count = self.desk, next(self._days), round(self._swaps * _TURNOVER)
        desk.trades(
            *(each.replace(b">CLEARED<", b">TERMINATED<") for each in self._messages(self._ended, count))
        )
        desk.trades(*self._messages(self._swaps + self._ended, count))
        self._ended += count
        desk.market(self._market_of(day))
        desk.close_day(day)
        self.day = day

    def _work(self, from_checkpoints: bool = True) -> ConversionService:
        desk = self.desk
        settings = ServiceSettings(
            program="usd-libor", changes=self._changes, state=desk.state, from_checkpoints=from_checkpoints
        )
        service = ConversionService(desk.bus, desk.catalogue, settings)
        run_services([service], desk.settings, threading.Event(), until_idle=True)
        return service

    def rebuild(self, from_checkpoints: bool = True) -> Cost:
        """Until it is idle. The market is counted too, though a worker reads it only at its next close."""
        shutil.rmtree(self.desk.state)
        return cost_of(lambda: CheckpointStore(self._work(from_checkpoints)).market())

    def outcomes(self) -> dict[str, int]:
        cycles = self.desk.cycles()
        if any(cycle.state != "complete" for cycle in cycles):
            raise SystemExit("a close did not run")
        return cycles[-1].totals.outcomes


def middle(costs: list[Cost]) -> Cost:
    return Cost(*map(median, zip(*costs, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rebuild", description=__doc__)
    parser.add_argument("--swaps", type=int, default=2000, help="the size of the open book")
    parser.add_argument("--closes", type=int, default=100)
    parser.add_argument("--bus", help="kafka://host:port, where two namespaces are left. [default: a tape]")
    asked = parser.parse_args()
    prepare_process()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="swapover-bench-")))
        histories = {}
        for closes in 2, asked.closes:
            name = f"rebuild-{closes}-{uuid.uuid4().hex[:8]}"
            desk = stack.enter_context(
                closing(Desk(asked.bus or folder / name / "tape", name, folder / name))
            )
            histories[closes] = History(desk, asked.swaps, asked.closes)
            for _ in range(closes):
                histories[closes].close()
            print(f"The last of {closes} closes: {histories[closes].outcomes()}", flush=True)
        young, old = histories.values()
        turns = [(young.rebuild(), old.rebuild()) for _ in range(TURNS)]
        short, long = middle([each for each, _ in turns]), middle([each for _, each in turns])
        whole = [each.rebuild(from_checkpoints=False) for each in (young, old)]
        close = middle([old.close() for _ in range(TURNS)])
    print(
        f"From checkpoints: {short} after 2 closes, {long} after {asked.closes}. One close: {close}.\n"
        f"After {asked.closes} closes against 2: {long.against(short)}. Against one close: {long.against(close)}.\n"
        f"From the whole history: {whole[0]} and {whole[1]}, a ratio of {whole[1].against(whole[0])}."
    )


if __name__ == "__main__":
    main()
