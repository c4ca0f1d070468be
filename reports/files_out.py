"""Output files: they have safe names, and appear whole or not at all."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

MAX_NAME_LENGTH = 200  # leaves room for a prefix and a suffix in a file system's 255
_BUFFER_BYTES = 2**18  # the default is a system call for every row or two
_is_number = re.compile(f"[0-9]{{1,{MAX_NAME_LENGTH}}}").fullmatch
_UNSAFE_IN_NAME = re.compile(r"^-|[^A-Za-z0-9_-]|^(?=(?i:con|prn|aux|nul|com\d|lpt\d)\Z).")


@contextmanager
def partial_path(path: Path) -> Iterator[Path]:
    """Where to make a file that takes the name `path` if the block ends well."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is complete and on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with partial_path(path) as partial, partial.open("xb", _BUFFER_BYTES) as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def safe_name(text: str) -> str:
    """Text as part of a file's name: letters, digits, _ and - stay, and other bytes become %XX.

    Different texts give different names. One too long for a file system ends with ~ and its SHA-256.
    """
    if _is_number(text):  # as most trade ids are
        return text
    name = _UNSAFE_IN_NAME.sub(_escape, text) or "%"
    if len(name) <= MAX_NAME_LENGTH:
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()
    return f"{name[: MAX_NAME_LENGTH - len(digest) - 1]}~{digest}"


def _escape(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode(errors="surrogatepass"))
