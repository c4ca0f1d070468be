"""A folder for work in hand, in a place that the members of a group may share."""

import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from services.runtime.worker import StartAgainError

_OWNER = "partitions"  # a file that lists them


@dataclass(frozen=True, slots=True)
class Staging:
    folder: Path

    def check(self) -> None:
        """Call it before trusting that the folder has all that was put there."""
        if not self.folder.with_name(_OWNER).exists():
            raise StartAgainError(f"another member has taken over, and removed {self.folder}")


@contextmanager
def staging_in(parent: Path, prefix: str, partitions: Collection[int]) -> Iterator[Staging]:
    """First it removes what earlier owners of these partitions left, so that none can go on with it."""
    parent.mkdir(parents=True, exist_ok=True)
    names = {str(each) for each in partitions}
    for left in parent.glob(f"{prefix}*"):
        with suppress(OSError):
            if names.isdisjoint((left / _OWNER).read_text().split() or names):
                continue
            (left / _OWNER).unlink()
        shutil.rmtree(left, ignore_errors=True)
    with TemporaryDirectory(prefix=prefix, dir=parent, ignore_cleanup_errors=True) as made:
        staging = Staging(Path(made) / "files")
        with suppress(FileNotFoundError):  # Until it is marked, another member may take it for abandoned.
            (Path(made) / _OWNER).write_text(" ".join(sorted(names)))
            staging.folder.mkdir()
        try:
            yield staging
        except Exception:
            staging.check()
            raise
