"""A confirmation as a file."""

import os
from pathlib import Path

from reports.files_out import safe_name

_TO_WRITE = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)


def write_confirmation(
    folder: Path, trade_id: str, status: str, content: bytes, *, only_new: bool = False
) -> None:
    """With `only_new`, raises FileExistsError rather than replace a file."""
    path, flags = f"{folder}/fpml/{safe_name(trade_id)}-{status}.xml", os.O_EXCL if only_new else os.O_TRUNC
    try:
        _write(path, flags, content)
    except FileNotFoundError:
        (folder / "fpml").mkdir(parents=True, exist_ok=True)
        _write(path, flags, content)


def _write(path: str, flags: int, content: bytes) -> None:
    """Without a file object, which would double the cost of a small file."""
    descriptor = os.open(path, _TO_WRITE | flags, 0o666)
    try:
        while content:
            content = content[os.write(descriptor, content) :]
    finally:
        os.close(descriptor)
