"""Values as XML text. Messages are joined from such fragments, which is many times quicker than a tree."""

import re
from collections.abc import Callable
from datetime import date
from typing import TypeVar

_MOST_CACHED = 2**15
_SPECIAL = re.compile(r'[&<>"\t\n\r]')
_ENTITIES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}
# In a cached text, the place of a value. No escaped text has a tab, so none can pass for one.
SLOT = "\t"

_Value = TypeVar("_Value")
_Text = TypeVar("_Text")


class TextCache(dict[_Value, _Text]):
    """Each value's text. Quicker than `lru_cache`, which keeps an order, and builds a key for every call."""

    def __init__(self, write: Callable[[_Value], _Text]) -> None:
        self._write = write

    def __missing__(self, value: _Value) -> _Text:
        if len(self) >= _MOST_CACHED:
            self.clear()
        text = self[value] = self._write(value)
        return text


day_text = TextCache(date.isoformat).__getitem__


def escape(text: str) -> str:
    """Safe in an element or a double-quoted attribute."""
    if text.isalnum() or not _SPECIAL.search(text):
        return text
    return _SPECIAL.sub(lambda found: _ENTITIES[found[0]], text)


def optional(name: str, value: object) -> str:
    """An element for a date or a code, or nothing."""
    return "" if value is None else f"<{name}>{value!s}</{name}>"


def optional_text(name: str, text: str | None) -> str:
    return "" if text is None else f"<{name}>{escape(text)}</{name}>"
