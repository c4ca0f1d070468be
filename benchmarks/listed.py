"""Time `convert-listed` on a synthetic, balanced book: python -m benchmarks.listed [--positions N].

The baseline, in the same run, only moves the data: it reads the positions with the csv module, and
parses and rewrites the conversion's tables and copies its FIXML, each flushed to disk.
"""

import argparse
import csv
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from decimal import Decimal
from pathlib import Path

from benchmarks.listed_book import SYNTHETIC_RATE, write_synthetic_listed
from conversion.listed.program import ListedProgram
from reports.inputs.programs import load_program

PROGRAM = "eurodollar"
TARGET_SECONDS = 20  # for 100,000 positions


def convert(positions: Path, settlements: Path, out: Path) -> None:
    flags = ["--settlements", settlements, "--program", PROGRAM, "--rate", SYNTHETIC_RATE, "--out", out]
    command = [sys.executable, "-m", "swapover", "convert-listed", positions, *flags]
    subprocess.run(list(map(str, command)), check=True)


def move_the_data(paths: list[Path], scratch: Path) -> None:
    for path in paths:
        with path.open(newline="") as source, scratch.open("w", newline="") as copy:
            if path.suffix == ".csv":
                csv.writer(copy).writerows(csv.reader(source))
            else:
                copy.writelines(source)
            copy.flush()
            os.fsync(copy.fileno())


def imbalances(positions: Path, transfers: Path) -> dict[str, Decimal]:
    """What should be zero and is not, worked out from the files alone."""
    sums: Counter[str] = Counter()
    with positions.open(newline="") as file:
        for row in csv.DictReader(file):
            sums.update(
                {
                    f"{kind} {side}": -int(row[side])
                    for kind in ("offset", "onset")
                    for side in ("long", "short")
                }
            )
    with transfers.open(newline="") as file:
        for row in csv.DictReader(file):
            long, short = int(row["long"]), int(row["short"])
            sums.update({f"{row['kind']} long": long, f"{row['kind']} short": short})
            sums["residual"] += Decimal(row["cash_residual"])
            sums["premium"] += Decimal(row["price"]) * (short - long) if row["put_call"] else 0
    return {name: total for name, total in sums.items() if total}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, default=100_000)
    count = parser.parse_args().positions
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name) / "out"
        positions, settlements = write_synthetic_listed(
            folder, load_program(ListedProgram, PROGRAM), count, seed=1
        )
        started = time.perf_counter()
        convert(positions, settlements, out)
        converted = time.perf_counter()
        written = [path for path in out.rglob("*") if path.is_file()]
        move_the_data([positions, *written], folder / "copy")
        seconds, baseline = converted - started, time.perf_counter() - converted
        megabytes = sum(path.stat().st_size for path in written) / 1e6
        if wrong := imbalances(positions, out / "transfers.csv"):
            sys.exit(f"the book does not balance: {wrong}")
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print("Open interest is kept, and residuals and premiums each sum to exactly zero")
    print(f"{count:,} synthetic positions in {seconds:.1f} s (the target for 100,000 is {TARGET_SECONDS} s)")
    print(f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MiB at the peak")
    print(f"{megabytes:.0f} MB written")
    print(f"{seconds / baseline:.1f} times the baseline of {baseline:.1f} s")


if __name__ == "__main__":
    main()
