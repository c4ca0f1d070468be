"""Putting a file where another party reads it, in the way that its server allows.

Each function may be repeated after a failure at any point.
"""

import hashlib
import posixpath
import uuid
from collections.abc import Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from services.delivery.stores import Store

CHECKSUM_SUFFIX = ".sha256"
_BLOCK_BYTES = 2**20


class OtherFileError(Exception):
    """The name is taken by other bytes."""


class CollectedEarlyError(OSError):
    """The server took a file under its temporary name. Another attempt would give it another copy."""


class Upload(NamedTuple):
    name: str
    source: Path
    sha256: str  # of the source
    is_checksum: bool = False

    def checksum(self) -> "Upload":
        return self._replace(name=self.name + CHECKSUM_SUFFIX, is_checksum=True)

    def open(self) -> IO[bytes]:
        if self.is_checksum:
            return BytesIO(f"{self.sha256}  {self.name.removesuffix(CHECKSUM_SUFFIX)}\n".encode())
        with self.source.open("rb") as content:
            if hashlib.file_digest(content, "sha256").hexdigest() != self.sha256:
                raise OSError(f"{self.source} has changed since it was written")
        return self.source.open("rb")


def put_by_renaming(store: Store, folder: str, uploads: Sequence[Upload]) -> None:
    """Each is written under a hidden name, so that it appears whole, and never over another file."""
    present, prefix = _names(store, folder), f".{uploads[0].sha256[:16]}-"
    # What earlier attempts left goes first, as it may be what fills the folder.
    stuck = [
        name for name in sorted(present) if name.startswith(prefix) and not _removed(store, folder, name)
    ]
    for each in uploads:
        if each.name in present and _bytes_lacking(store, folder, each) != 0:
            raise OtherFileError(each.name)
    for each in (each for each in uploads if each.name not in present):
        hidden = stuck.pop() if stuck else f"{prefix}{uuid.uuid4().hex}.partial"
        write(store, folder, each, hidden)
        try:
            store.rename(posixpath.join(folder, hidden), posixpath.join(folder, each.name))
        except ConnectionError:
            raise
        except OSError as error:
            advice = 'If this server collects files at once or denies renaming, set upload = "direct"'
            if not _removed(store, folder, hidden) and _names(store, folder).isdisjoint((hidden, each.name)):
                raise CollectedEarlyError(f"{error}. {advice}, and restart") from None
            raise OSError(f"{error}. {advice}") from None


def put_directly(store: Store, folder: str, upload: Upload, later: Sequence[Upload] = ()) -> None:
    """Under its own name. It replaces only the start of itself, which an attempt that was cut off has left."""
    present = _names(store, folder)
    lacking = {each: _bytes_lacking(store, folder, each) for each in (upload, *later) if each.name in present}
    if None in lacking.values():
        raise OtherFileError(upload.name)
    if lacking.get(upload) != 0:
        write(store, folder, upload)


def write(store: Store, folder: str, upload: Upload, name: str = "") -> None:
    with upload.open() as content:
        try:
            store.write(posixpath.join(folder, name or upload.name), content)
        except ConnectionError:
            raise
        except OSError:
            _removed(store, folder, name or upload.name)
            raise


def _names(store: Store, folder: str) -> set[str]:
    return {each.name for each in store.files(folder)}


def _removed(store: Store, folder: str, name: str) -> bool:
    with suppress(OSError):
        store.remove(posixpath.join(folder, name))
        return True
    return False


def _bytes_lacking(store: Store, folder: str, upload: Upload) -> int | None:
    """Of the file that stands under the upload's name. None if it holds other bytes."""
    with TemporaryFile(dir=upload.source.parent) as theirs, upload.open() as ours:
        store.read(posixpath.join(folder, upload.name), theirs)
        size = theirs.tell()
        theirs.seek(0)
        while block := theirs.read(_BLOCK_BYTES):
            if block != ours.read(len(block)):
                return None
        return ours.seek(0, 2) - size
