"""The file system of a destination, and that of a folder on this machine."""

import os
import shutil
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple, Protocol

_BLOCK_BYTES = 2**20


class FileInfo(NamedTuple):
    name: str
    size_bytes: int
    modified_s: float


class Store(Protocol):
    """A file system. Every failure is an OSError: a ConnectionError if no request can succeed for now."""

    def connect(self) -> None: ...

    def files(self, folder: str) -> list[FileInfo]: ...

    def read(self, path: str, into: IO[bytes]) -> None: ...

    def write(self, path: str, content: IO[bytes]) -> None: ...

    def rename(self, path: str, to: str) -> None:
        """Fails if that name is taken."""

    def remove(self, path: str) -> None: ...

    def close(self) -> None: ...


def regular_files(entries: Iterable[tuple[str, int, int, float]]) -> list[FileInfo]:
    """From each entry's name, mode, size and time of change."""
    return sorted(
        FileInfo(name, size, changed) for name, mode, size, changed in entries if stat.S_ISREG(mode)
    )


class LocalStore:
    """A folder must exist: one that is missing may be a share that is not mounted."""

    def connect(self) -> None:
        """It needs no connection."""

    def files(self, folder: str) -> list[FileInfo]:
        found = []
        for path in Path(folder).iterdir():
            with suppress(OSError):  # its reader has just taken it, or it is a link that leads nowhere
                facts = path.stat()
                found.append((path.name, facts.st_mode, facts.st_size, facts.st_mtime))
        return regular_files(found)

    def read(self, path: str, into: IO[bytes]) -> None:
        with Path(path).open("rb") as file:
            shutil.copyfileobj(file, into, _BLOCK_BYTES)

    def write(self, path: str, content: IO[bytes]) -> None:
        with Path(path).open("wb") as file:
            shutil.copyfileobj(content, file, _BLOCK_BYTES)
            file.flush()
            os.fsync(file.fileno())

    def rename(self, path: str, to: str) -> None:
        try:
            os.link(path, to)
        except OSError:  # some shares have no links
            if os.path.lexists(to):
                raise
            Path(path).rename(to)
        Path(path).unlink(missing_ok=True)
        with suppress(PermissionError):  # Windows opens no folder
            descriptor = os.open(Path(to).parent, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def remove(self, path: str) -> None:
        Path(path).unlink()

    def close(self) -> None:
        """It holds nothing open."""
