"""A record's bytes as text to read."""

from contextlib import suppress

import msgspec
from lxml import etree

from fpml.reading.parser import parse
from pricing.errors import InputError

MOST_BYTES_SHOWN = 500_000


def legible(value: bytes) -> tuple[str, bool]:
    """The text, and whether it was indented here. What cannot be parsed is shown as it came."""
    if len(value) <= MOST_BYTES_SHOWN:
        with suppress(msgspec.DecodeError, RecursionError):
            return msgspec.json.format(value).decode(errors="replace"), True
        with suppress(InputError):
            etree.indent(root := parse(value))
            return etree.tostring(root, encoding="unicode"), True
    return value[:MOST_BYTES_SHOWN].decode(errors="replace"), False
