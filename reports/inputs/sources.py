"""Messages in files, folders, zip archives and gzip files, listed in a fixed order and read on demand."""

import gzip
import io
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, cast
from zipfile import BadZipFile, ZipFile

from conversion.trade import MAX_MESSAGE_BYTES
from pricing.errors import InputError
from reports.inputs.archives import ArchiveMember, list_members, read_member
from reports.tables.limits import MAX_STREAMED_BYTES

_GZIP = b"\x1f\x8b"
_READ_FAULTS = (OSError, EOFError, zlib.error, struct.error)


@dataclass(frozen=True, slots=True)
class Source:
    """Where one message lies. Small enough to send to a worker process."""

    path: str
    member: ArchiveMember | None = None  # within a zip archive
    fault: str | None = None  # why it cannot be read, when listing already showed that
    piece: tuple[str, bytes] | None = None  # of a report that holds many messages: its name and its bytes

    @property
    def name(self) -> str:
        """The path, and for a member of an archive `book.zip/member.xml`. Always valid Unicode."""
        name = self.path if self.member is None else f"{self.path}/{self.member.name}"
        name = name if self.piece is None else f"{name}, {self.piece[0]}"
        return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")

    def part(self, name: str, content: bytes) -> "Source":
        return replace(self, piece=(name, content))

    def refused(self, message: str) -> "Source":
        return replace(self, fault=message.removeprefix(self.name).lstrip(":, "))

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """The content, unpacked as it is read, and of any size. Raises InputError."""
        try:
            with ExitStack() as stack:
                file: IO[bytes]
                if self.member is None:
                    file = stack.enter_context(Path(self.path).open("rb"))
                else:
                    file = stack.enter_context(stack.enter_context(ZipFile(self.path)).open(self.member.name))
                is_gzip = file.read(2) == _GZIP
                file.seek(0)
                yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if is_gzip else file
        except (BadZipFile, RuntimeError, KeyError, *_READ_FAULTS) as fault:
            raise InputError(f"{self.name}: {_cause(fault)}") from None

    def as_file(self, scratch: Path) -> Path:
        """A plain file with the content: this one, or a copy in `scratch`."""
        with self.opened() as file:
            if isinstance(file, io.BufferedReader):
                return Path(self.path)
            with (scratch / "unpacked").open("wb") as copy:
                while copy.write(file.read(2**20)):
                    if copy.tell() > MAX_STREAMED_BYTES:
                        raise InputError(f"{self.name}: unpacks to more than {MAX_STREAMED_BYTES >> 30} GiB")
        return scratch / "unpacked"

    def read(self) -> bytes:
        """The message, unpacked. Raises InputError."""
        if self.fault:
            raise InputError(f"{self.name}: {self.fault}")
        try:
            data = self._bytes()
            if data.startswith(_GZIP) and len(data) <= MAX_MESSAGE_BYTES:
                data = _gunzip(data)
        except (InputError, *_READ_FAULTS) as fault:
            raise InputError(f"{self.name}: {_cause(fault)}") from None
        if len(data) > MAX_MESSAGE_BYTES:
            raise InputError(f"{self.name}: larger than the limit of {MAX_MESSAGE_BYTES >> 20} MiB a message")
        return data

    def _bytes(self) -> bytes:
        if self.piece is not None:
            return self.piece[1]
        with open(self.path, "rb") as file:  # noqa: PTH123 (a Path would double the cost of a small file)
            if self.member is not None:
                return read_member(file, self.member, MAX_MESSAGE_BYTES)
            size = os.fstat(file.fileno()).st_size or MAX_MESSAGE_BYTES  # a pipe has none
            return file.read(min(size, MAX_MESSAGE_BYTES) + 1)


def list_sources(paths: Iterable[Path | str]) -> Iterator[Source]:
    """Every message under `paths`: in the order given, a folder's by name, an archive's as stored.

    Hidden files in a folder or an archive are left out. A missing path raises InputError at once.
    """
    given = [Path(path) for path in paths]
    for path in given:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    return (source for path in given for source in (_in_folder if path.is_dir() else _in_file)(str(path)))


def _in_folder(folder: str, above: frozenset[Path] = frozenset()) -> Iterator[Source]:
    real = Path(folder).resolve()
    if real in above:  # a link back up the tree
        return
    try:
        with os.scandir(folder) as entries:
            names = sorted((entry.name, entry.is_dir(), entry.is_file()) for entry in entries)
    except OSError as fault:
        yield Source(folder, fault=_cause(fault))
        return
    for name, is_folder, is_file in names:
        path = folder.rstrip(os.sep) + os.sep + name
        if _is_hidden(name):
            continue
        if is_folder:
            yield from _in_folder(path, above | {real})
        elif is_file:
            yield from _in_file(path)
        else:
            yield Source(path, fault="not a regular file")


def _in_file(path: str) -> Iterator[Source]:
    if not path.lower().endswith(".zip"):
        yield Source(path)
        return
    try:
        for member in list_members(Path(path)):
            is_folder = member.name.endswith("/") and not member.size
            if not is_folder and not any(map(_is_hidden, member.name.split("/"))):
                yield Source(path, member)
    except (InputError, *_READ_FAULTS) as fault:
        yield Source(path, fault=_cause(fault))


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def _gunzip(data: bytes) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        return file.read(MAX_MESSAGE_BYTES + 1)


def _cause(fault: Exception) -> str:
    if isinstance(fault, InputError):
        return str(fault)
    return getattr(fault, "strerror", None) or f"damaged archive: {fault}"
