"""Walking FpML elements so that none goes unnoticed, and naming one by its path."""

import re
from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter
from typing import Any

from fpml.reading.parser import Element
from pricing.errors import InputError

FPML_NAMESPACE = "http://www.fpml.org/FpML-5/confirmation"
CME_NAMESPACE = "http://www.cmegroup.com/otc-clearing/confirmation"

_FPML_TAG = re.compile(r"\{http://www\.fpml\.org/(?:FpML-5/[a-z]+|20\d\d/FpML-4-\d+)\}(.+)")
_CME_PREFIX = f"{{{CME_NAMESPACE}}}"
_MAX_LAYOUTS = 512  # remembered for each shape
_MAX_LAYOUT_CHARACTERS = 8192
_MAX_SHOWN = 60  # characters of the user's text in a reason


class ElementError(InputError):
    """A fault whose message starts with the element's path."""

    def __init__(self, element: Element, cause: str) -> None:
        super().__init__(f"{path_of(element)}: {cause}")


class UnreadableError(ElementError):
    """The element is wrong."""


class UnsupportedError(ElementError):
    """The element may be right, but the terms cannot express it."""


@lru_cache(maxsize=1024)
def name_of(tag: str) -> str:
    """`swap` for any version of FpML, `cme:status` for CME's extension, else `{namespace}name`."""
    if found := _FPML_TAG.fullmatch(tag):
        return found[1]
    if tag.startswith(_CME_PREFIX):
        return "cme:" + tag.removeprefix(_CME_PREFIX)
    return tag if tag.startswith("{") else "{}" + tag


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def path_of(element: Element) -> str:
    """Such as `trade/swap/swapStream[2]/resetDates`: from the trade, or else from the root."""
    steps = []
    for node in (element, *element.iterancestors()):
        name = local_name(node)[:_MAX_SHOWN]
        before = sum(1 for _ in node.itersiblings(node.tag, preceding=True))
        alone = not before and next(node.itersiblings(node.tag), None) is None
        steps.append(name if alone else f"{name}[{before + 1}]")
        if name in ("trade", "originalTrade"):
            break
    return "/".join(reversed(steps))


def shown(text: str | None) -> str:
    """The user's text, quoted and cut short, for a reason."""
    text = text or ""
    return repr(text if len(text) <= _MAX_SHOWN else text[:_MAX_SHOWN] + "...")


class Shape:
    """The children that an element may have.

    `read` names those that `split` returns, in that order: `name` must be there once, `name?` may be
    absent (None), and `name*` and `name+` are lists. Those in `ignore` bear on no payment. Any other
    child is unsupported, unless `ignore` is "*".
    """

    def __init__(self, read: str, ignore: str = "") -> None:
        self._wanted = {word.rstrip("?*+"): word[-1] for word in read.split()}
        self._ignored = frozenset(ignore.split())
        # A book repeats a few layouts of children, so each is checked once.
        self._pickers: dict[tuple[str, ...], Callable[[list[Any]], Any]] = {}

    def split(self, element: Any) -> Any:
        """The wanted children as a tuple, or alone if the shape reads only one name."""
        children = element[:]
        tags = tuple([child.tag for child in children])
        pick = self._pickers.get(tags) or self._learn(element, tags)
        children.append(None)
        return pick(children)

    def _learn(self, element: Element, tags: tuple[str, ...]) -> Callable[[list[Any]], Any]:
        places: dict[str, list[int]] = {name: [] for name in self._wanted}
        for place, name in enumerate(map(name_of, tags)):
            if name in places:
                places[name].append(place)
            elif name not in self._ignored and "*" not in self._ignored:
                raise UnsupportedError(element[place], "this term is not supported")
        pick = _picker([self._key(element, name, found) for name, found in places.items()])
        if len(self._pickers) < _MAX_LAYOUTS and sum(map(len, tags)) <= _MAX_LAYOUT_CHARACTERS:
            self._pickers[tags] = pick
        return pick

    def _key(self, element: Element, name: str, found: list[int]) -> int | slice | list[int]:
        mark = self._wanted[name]
        if not found and mark not in "?*":
            raise UnreadableError(element, f"{name} is missing")
        if mark in "*+":
            if found and found[-1] - found[0] >= len(found):
                return found
            return slice(found[0], found[-1] + 1) if found else slice(0)
        if len(found) > 1:
            raise UnreadableError(element[found[1]], "may appear only once")
        return found[0] if found else -1  # the None that `split` appends


def _picker(keys: list[int | slice | list[int]]) -> Callable[[list[Any]], Any]:
    if not any(isinstance(key, list) for key in keys):
        return itemgetter(*keys)

    def pick_scattered(children: list[Any]) -> Any:
        picked = [[children[i] for i in key] if isinstance(key, list) else children[key] for key in keys]
        return tuple(picked) if len(picked) > 1 else picked[0]

    return pick_scattered
