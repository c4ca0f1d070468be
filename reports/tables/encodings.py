"""The one decoder of text tables. It finds a file's encoding from the file's own bytes."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

from pricing.errors import InputError

Opener = Callable[[], BinaryIO]
NOT_TEXT = "a byte is not text in the file's encoding; save it as UTF-8"
SNIFFED_BYTES = 200
_BLOCK_BYTES = 2**20
_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN_IN_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]")  # as Windows-1252 it would be garbled
# Western words have no such run of accented letters, and other scripts' code pages have little else
_OTHER_SCRIPT = re.compile(rb"[\xc0-\xff][\xa1-\xff]{3}")


def likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    start = content[:SNIFFED_BYTES]
    if start.count(0) > len(start) / 4:  # in UTF-16, every other byte of Latin text is zero
        return ("utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le",)
    if content.isascii() or _LATIN_IN_UTF8.search(content) or _OTHER_SCRIPT.search(content):
        return ("utf-8",)
    return ("utf-8", "cp1252")


def encoding_of(name: str, opener: Opener) -> str:
    """The first likely encoding that decodes the whole file."""
    encodings = likely_encodings(next(_blocks(opener), b""))
    if encodings[0] == "utf-8":
        # One block that can only be UTF-8 rules out Windows-1252 for the whole file.
        each = (likely_encodings(block) for block in _blocks(opener) if not block.isascii())
        encodings = ("utf-8",) if any(len(found) == 1 for found in each) else ("utf-8", "cp1252")
    for encoding in encodings:
        row = 1
        try:
            for text in codecs.iterdecode(_blocks(opener), encoding):
                good_text, nul, _ = text.partition("\0")
                row += good_text.count("\n")
                if nul:
                    break
            else:
                return encoding
        except UnicodeDecodeError as error:
            row += error.object[: error.start].count(b"\n")
    raise InputError(f"{name}, row {row}: {NOT_TEXT} or .xlsx")


def decoded_lines(opener: Opener, encoding: str) -> Iterator[str]:
    """Without the byte-order marks of files that were joined, or DOS's end-of-file byte."""
    with io.TextIOWrapper(opener(), encoding, newline="") as file:
        for line in file:
            yield line.replace("\ufeff", "").rstrip("\x1a")


def _blocks(opener: Opener) -> Iterator[bytes]:
    with opener() as file:
        yield from iter(partial(file.read, _BLOCK_BYTES), b"")
