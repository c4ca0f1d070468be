"""`swapover convert`, files to files: its CPU time, and what a second worker gains."""

import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

from services.files.parallel import in_parallel
from services.synthetic.book import SyntheticBook
from services.synthetic.files import write_synthetic


def convert(book: SyntheticBook, swaps: int, quantlib_s: float, folder: Path) -> None:
    write_synthetic(book, swaps, folder, False, lambda count: None)
    (one_s, user_s, system_s), (two_s, _, _) = (_run(book, folder, workers) for workers in (1, 2))
    shutil.rmtree(folder)
    cpu_s = (user_s + system_s) / swaps
    print(
        f"convert, {swaps:,} swaps: {cpu_s * 1e6:.0f} us of CPU a swap, {system_s / swaps * 1e6:.0f} of it in the "
        f"kernel; QuantLib {quantlib_s * 1e6:.0f} us; {cpu_s / quantlib_s:.1f} times\n"
        f"Two workers against one: {two_s:.1f} s against {one_s:.1f} s, {one_s / two_s:.2f} times; "
        f"a bare Python loop gains {_loop_seconds(1) / _loop_seconds(2):.2f} times",
        flush=True,
    )


def _run(book: SyntheticBook, folder: Path, workers: int) -> tuple[float, float, float]:
    """Wall, user and system seconds."""
    flags = "--market", folder / "market", "--date", book.program.dates.primary, "--out", folder / "out"
    command = sys.executable, "-m", "swapover", "convert", folder / "trades", *flags, "--workers", workers
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    wall_s, after = time.monotonic() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    shutil.rmtree(folder / "out")
    return wall_s, after.ru_utime - before.ru_utime, after.ru_stime - before.ru_stime


def _loop_seconds(workers: int) -> float:
    began = time.monotonic()
    list(in_parallel(_spin, [3_000_000] * 20, workers))
    return time.monotonic() - began


def _spin(count: int) -> int:
    return sum(number * number for number in range(count))
