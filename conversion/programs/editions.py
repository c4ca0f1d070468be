"""Telling a shipped program's earlier edition from another program.

released.json has each shipped program as a release recorded it on the bus. Every release adds those that it changed.
"""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import resources
from typing import Any

from pydantic_core import to_jsonable_python

from conversion.programs import parse_settings, shipped_names, shipped_text

_Keys = Mapping[str, Any]  # a program's, as JSON


def differing_keys(recorded: _Keys, own: _Keys) -> list[str]:
    """The keys at which two programs differ, apart from changes between editions of one shipped program."""
    first, second, name = dict(_leaves(recorded)), dict(_leaves(own)), own.get("name")
    differing = sorted(key for key in {*first, *second} if first.get(key) != second.get(key))
    if not differing or name not in shipped_names():
        return differing
    shipped, editions = _editions(name)
    unexplained = [
        [key for key in differing if (first.get(key), second.get(key)) != (then.get(key), shipped.get(key))]
        for then in editions
    ]
    return min(unexplained, key=len, default=differing)


@cache
def _editions(name: str) -> tuple[_Keys, list[_Keys]]:
    """The leaves of a program as it is shipped today, and as each release recorded it."""
    released = json.loads(resources.files(__package__).joinpath("released.json").read_bytes())
    shipped = to_jsonable_python(parse_settings(shipped_text(name), name))
    return dict(_leaves(shipped)), [dict(_leaves(each)) for each in released if each["name"] == name]


def _leaves(table: _Keys, prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
