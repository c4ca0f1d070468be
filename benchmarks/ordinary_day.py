"""The CPU of a day with no conversion, against the same day under the last release. The two take turns, each on a tape.

The release's source is taken from git, and runs on this environment's packages. Each command starts Python.
"""

import argparse
import io
import subprocess
import tarfile
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.night import Commands
from benchmarks.rebuild import History, prepare_process
from tests.bus_support import Desk
from tests.support import ROOT

_RELEASE, _SWAPS, _DAYS = "70a015e", 20_000, 2
_STAGES = ("conversion", "sdr", "reports", "reconcile")


def against_release(folder: Path, swaps: int = _SWAPS) -> None:
    source = subprocess.run(["git", "archive", _RELEASE], cwd=ROOT, capture_output=True, check=False)
    if source.returncode:
        print(
            f"An ordinary day is not measured, since git lacks {_RELEASE}: git fetch --unshallow", flush=True
        )
        return
    with tarfile.open(fileobj=io.BytesIO(source.stdout)) as archive:
        archive.extractall(folder / "source", filter="data")
    with ExitStack() as stack:
        sides = []
        for name, root in ("today", ROOT), ("release", folder / "source"):
            desk = stack.enter_context(closing(Desk(folder / name / "tape", name, folder / name)))
            sides.append((History(desk, swaps, _DAYS), Commands(desk.settings, desk.folder, root)))
        # The first day takes the book in, and is not counted.
        _, *days = [[_day(*side) for side in sides] for _ in range(1 + _DAYS)]
    today, release = (
        [sum(stage) / _DAYS for stage in zip(*side, strict=True)] for side in zip(*days, strict=True)
    )
    for stage, ours, theirs in zip(_STAGES, today, release, strict=True):
        print(f"  {stage:<36}{ours:8.1f} s of CPU against {theirs:.1f} s")
    print(
        f"CPU of an ordinary day of {swaps:,} swaps through the same stages: {sum(today):.1f} s; at {_RELEASE} "
        f"{sum(release):.1f} s; {sum(today) / sum(release):.2f} times",
        flush=True,
    )


def _day(history: History, commands: Commands) -> list[float]:
    history.send_day()
    *services, check = _STAGES
    costs = [commands.run("run", each, "--until-idle") for each in services]
    return [each.cpu_s for each in (*costs, commands.run(check, "--date", history.day))]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ordinary_day", description=__doc__)
    parser.add_argument("--swaps", type=int, default=_SWAPS, help="the size of the open book")
    swaps = parser.parse_args().swaps
    prepare_process()
    with tempfile.TemporaryDirectory(prefix="swapover-bench-") as folder:
        against_release(Path(folder), swaps)


if __name__ == "__main__":
    main()
