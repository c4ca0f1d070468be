"""What one night costs after 30 closes, against the same after 2: `reconcile --date`, `export --date` and a close.

The commands run in this process, since the start of Python would hide a difference. Each close is a new worker's,
on the state that the last one left, so it also pays for reading the log of cycles and the market.
"""

import argparse
import io
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing, redirect_stdout
from functools import partial
from pathlib import Path

import structlog

from benchmarks.rebuild import TURNS, Cost, History, cost_of, middle, prepare_process
from swapover.cli import build_app
from tests.bus_support import Desk

_SWAPS, _FEW_CLOSES, _MANY_CLOSES = 1000, 2, 30


def after_many_closes(folder: Path, swaps: int = _SWAPS, closes: int = _MANY_CLOSES) -> None:
    with ExitStack() as stack:
        histories = []
        for name, count in ("young", _FEW_CLOSES), ("old", closes):
            desk = stack.enter_context(closing(Desk(folder / name / "tape", name, folder / name)))
            histories.append(history := History(desk, swaps, closes))
            for _ in range(count):
                history.close()
            desk.run("sdr")
        young, old = histories
        works: dict[str, Callable[[History], Cost]] = {
            "reconcile --date": partial(_command, "reconcile"),
            "export --date": _export,
            "an ordinary close": History.close,  # last, as it adds to the histories
        }
        print(
            f"After {closes} closes against {_FEW_CLOSES}, {swaps:,} swaps on a tape, medians of {TURNS} turns:"
        )
        for name, work in works.items():
            turns = [(work(young), work(old)) for _ in range(TURNS)]
            short, long = (middle(list(costs)) for costs in zip(*turns, strict=True))
            print(f"  {name}: {long.against(short)} times: {long} against {short}", flush=True)
        for history in histories:
            history.outcomes()  # which stops the run if a close was refused


def _export(history: History) -> Cost:
    out = history.desk.folder / "exported"
    shutil.rmtree(out, ignore_errors=True)
    return _command("export", history, "--out", str(out))


def _command(name: str, history: History, *more: str) -> Cost:
    """On the last night."""
    return command_cost(history.desk, name, "--date", str(history.day), *more)


def command_cost(desk: Desk, name: str, *more: str) -> Cost:
    app, arguments = (
        build_app(),
        [name, *more, "--bus", desk.settings.bus, "--namespace", desk.settings.namespace],
    )

    def run() -> None:
        with redirect_stdout(io.StringIO()) as said:
            status = app(arguments, standalone_mode=False)
        if status:
            raise SystemExit(f"{name} exited with {status}:\n{said.getvalue()}")

    logging = structlog.get_config()
    cost = cost_of(run)
    structlog.configure(**logging)  # the command has set its own
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.history", description=__doc__)
    parser.add_argument("--swaps", type=int, default=_SWAPS, help="the size of the open book")
    parser.add_argument("--closes", type=int, default=_MANY_CLOSES)
    asked = parser.parse_args()
    prepare_process()
    with tempfile.TemporaryDirectory(prefix="swapover-bench-") as folder:
        after_many_closes(Path(folder), asked.swaps, asked.closes)


if __name__ == "__main__":
    main()
