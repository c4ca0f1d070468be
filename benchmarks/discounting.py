"""The transition for a synthetic book, against valuing each swap again on every bumped curve."""

import argparse
import gc
import resource
import subprocess
import sys
import tempfile
import time
from copy import copy
from pathlib import Path

from conversion.discounting.program import DiscountingProgram
from conversion.discounting.revalue import Revaluer
from conversion.swaps.program import SwapProgram
from conversion.trade import Trade
from pricing.terms import Swap
from reports.inputs.programs import load_program
from services.closes.book.trades import CHUNK_SIZE
from services.runtime.parallel import chunked
from swapover.cli import GC_THRESHOLD
from swapover.synthetic.book import SyntheticBook
from swapover.synthetic.files import write_synthetic

TARGET_S = 60  # for 100,000 swaps


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.discounting", description=__doc__)
    parser.add_argument("--swaps", type=int, default=100_000)
    parser.add_argument(
        "--files", action="store_true", help="also time the command, from FpML to its reports"
    )
    options = parser.parse_args()
    gc.set_threshold(GC_THRESHOLD)
    program = load_program(DiscountingProgram, "usd-discounting")
    day = program.dates.transition
    dates = [f"dates.{name}={day}" for name in ("split", "primary", "secondary")]
    book = SyntheticBook(load_program(SwapProgram, "usd-libor", dates), seed=1)

    began = time.process_time()
    revaluer = Revaluer(program, book.market, day)
    ladder_s, ladders = time.process_time() - began, 0
    for numbers in chunked(range(options.swaps), CHUNK_SIZE):
        trades = [book.trade(number) for number in numbers]
        began = time.process_time()
        ladders += sum(each.revaluation is not None for each in revaluer.revalue(trades))
        ladder_s += time.process_time() - began
    baseline_s = _bump_and_revalue_s(revaluer, trades) / len(trades) * options.swaps
    print(
        f"{options.swaps:,} swaps, {ladders:,} of them in scope: NPVs and ladders take {ladder_s:.1f} s of CPU; "
        f"valuing them on {len(revaluer.ladder.curves)} curves would take {baseline_s / ladder_s:.0f} times as long",
        flush=True,
    )
    if options.files:
        _time_command(book, options.swaps)
    if ladder_s > TARGET_S * max(options.swaps / 100_000, 1):
        sys.exit(f"over the target of {TARGET_S} s for 100,000 swaps")


def _bump_and_revalue_s(revaluer: Revaluer, trades: list[Trade]) -> float:
    pricer, began = copy(revaluer.pricer), time.process_time()
    for pricer.discount in revaluer.ladder.curves:
        pricer.marks(
            pricer.flows([pricer.plan(each.product) for each in trades if isinstance(each.product, Swap)])
        )
    return time.process_time() - began


def _time_command(book: SyntheticBook, swaps: int) -> None:
    with tempfile.TemporaryDirectory(prefix="swapover-bench-") as folder:
        write_synthetic(book, swaps, Path(folder), True, lambda count: None)
        flags = "--market", "market", "--date", str(book.program.dates.primary), "--out", "out"
        before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
        subprocess.run(
            [sys.executable, "-m", "swapover", "discounting", "trades", *flags], check=True, cwd=folder
        )
        wall_s, after = time.monotonic() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"The command, from gzipped FpML: {wall_s:.0f} s, and {cpu_s:.0f} s of CPU")


if __name__ == "__main__":
    main()
