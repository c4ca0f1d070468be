"""A run's output appears whole or not at all, and takes the place of an earlier run's."""

import shutil
import signal
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import mkdtemp

from pricing.errors import InputError
from reports.catalogue import OUTCOMES
from services.closes.output.earlier_output import made_from
from services.runtime.interrupts import on_interrupt
from topics.locks import open_alone

_PREFIX, _LOCK = ".swapover-run-", "lock"
_LAST = OUTCOMES.name  # a folder that has it is whole, even if the power failed


@dataclass(slots=True)
class Staging:
    folder: Path  # write here
    superseded: set[Path] = field(default_factory=set)  # an earlier run's files, to go when this run's come


@contextmanager
def whole_output(out: Path, inputs: Sequence[Path] = ()) -> Iterator[Staging]:
    """`out` changes only if the block ends well. Nothing among `inputs` is ever removed."""
    is_new = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    _clear_abandoned(out)
    with ExitStack() as stack:
        if is_new:
            stack.callback(_remove_if_empty, out)
        stack.enter_context(on_interrupt(signal.SIG_IGN))
        hidden = Path(mkdtemp(prefix=_PREFIX, dir=out))
        stack.callback(shutil.rmtree, hidden, ignore_errors=True)
        if lock := open_alone(hidden / _LOCK):
            stack.callback(lock.close)
        staging = Staging(hidden / "files")
        staging.folder.mkdir()
        try:
            with on_interrupt(signal.default_int_handler):
                yield staging
        except KeyboardInterrupt:
            raise InterruptedError(f"interrupted: nothing was written to {out}") from None
        stale = _stale(staging, out)
        _refuse_inputs(stale, inputs)
        if (staging.folder / _LAST).exists():
            (out / _LAST).unlink(missing_ok=True)
        for path in stale:
            path.unlink(missing_ok=True)
        _move_into(staging.folder, out)


def _stale(staging: Staging, out: Path) -> set[Path]:
    stale = {path for path in staging.superseded if not (staging.folder / path.relative_to(out)).exists()}
    tables = [path for path in stale if path.suffix == ".csv"]
    tables += [out / path.relative_to(staging.folder) for path in staging.folder.rglob("*.csv")]
    return stale.union(*map(made_from, tables))


def _refuse_inputs(stale: Iterable[Path], inputs: Sequence[Path]) -> None:
    given = {each.resolve() for each in inputs}
    for path in sorted(stale):
        if not given.isdisjoint((path.resolve(), *path.resolve().parents)):
            raise InputError(
                f"{path} is among the inputs, but it is output of the same close, which this run would replace. "
                "Nothing was written: choose another --out, or leave that close's own files out of the inputs"
            )


def _move_into(source: Path, folder: Path) -> None:
    for path in sorted(source.iterdir(), key=lambda each: each.name == _LAST):
        target = folder / path.name
        if not target.is_dir():
            shutil.move(path, target)
        elif path.is_dir():
            _move_into(path, target)
        else:
            raise InputError(f"{target} is a folder, where a file must be written")


def _clear_abandoned(out: Path) -> None:
    """Remove the staging folders of runs that were killed. A run that is alive holds its folder's lock."""
    for path in out.glob(f"{_PREFIX}*/{_LOCK}"):
        with suppress(sqlite3.Error):
            if lock := open_alone(path):
                lock.close()
                shutil.rmtree(path.parent, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
