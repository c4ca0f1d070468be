"""A cache that reads one of CME's messages without parsing it.

A message has three parts: its two streams, and the frame around them. A part hits the cache if its text differs from
a cached part's only in plain values, such as dates and amounts. A plain value holds no markup, so the message is well
formed and has the same elements. A miss, or a bad value, goes to the full reader.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, cast

from lxml import etree

from conversion.trade import Trade
from fpml.reading import frame_patterns, leg_patterns
from fpml.reading.cashflow_filter import starts_in_utf8, without_payment_periods
from fpml.reading.elements import CME_NAMESPACE, FPML_NAMESPACE
from fpml.reading.frame_patterns import FramePattern
from fpml.reading.leg_patterns import LegPattern
from fpml.reading.parser import MAX_MARKUP, Element
from fpml.reading.parties import CLEARING_FIRM
from fpml.reading.values import BadValueError
from pricing.terms import Swap

_MAX_FILTERED_BYTES = 2**16
_MAX_CACHED_CHARACTERS = 2**24
_MAX_SEEN_ONCE = 4096
_ROOT, _ROOT_WITHIN = b"<cme:FpML", 100
_START, _END = "<swapStream", "</swapStream>"
# Comments and other forms in which the text misleads, and cash flows that were not filtered out, which never repeat.
_NOT_CACHED = re.compile(r"<(?:!|\?(?!xml )|/[^<>\s]*+\s|calculationPeriod>)").search

# The swaps whose holder and trade id follow from the header's shape alone. Only these are cached.
_cme_swaps = etree.XPath(
    f"/cme:FpML/*[f:party/@id='{CLEARING_FIRM}']/*[self::f:trade or self::cme:trade]"
    "[not(*[local-name()='tradeSide'])]"
    f"[f:tradeHeader[cme:status]/f:partyTradeInformation[f:partyReference/@href='{CLEARING_FIRM}']/f:accountReference]"
    "/f:swap",
    namespaces={"f": FPML_NAMESPACE, "cme": CME_NAMESPACE},
)

_Key = tuple[str, ...]


class _Leaves:
    """Finds the leaf elements with certain names, either in text or in a tree."""

    def __init__(self, names: Sequence[str]) -> None:
        plain = rf"[-.:+/\w]{{1,{frame_patterns.MAX_VALUE_LENGTH}}}+"
        self.split = re.compile(rf">({plain})</(?=(?:{'|'.join(names)})>)", re.ASCII).split
        self._tags = [f"{{*}}{name.rpartition(':')[2]}" for name in names]

    def within(self, element: Element) -> list[Element]:
        return list(element.iter(*self._tags))


_IN_FRAME, _IN_STREAM = _Leaves(frame_patterns.VARYING), _Leaves(leg_patterns.VARYING)


class SplitMessage(NamedTuple):
    """A message's frame and streams. Each is a list with fixed text at the even places and values at the odd."""

    filtered: bytes
    frame: list[str]
    streams: tuple[list[str], ...]  # none if the message has not just two

    @classmethod
    def of(cls, data: bytes) -> Self | None:
        if data.find(_ROOT, 0, _ROOT_WITHIN) < 0 or len(data) > MAX_MARKUP or not starts_in_utf8(data):
            return None
        filtered = without_payment_periods(data)
        pieces = filtered.decode("latin-1").split(_END) if len(filtered) <= _MAX_FILTERED_BYTES else []
        if len(pieces) != 3:
            return cls(filtered, [], ())
        (before, _, first), (between, _, second) = pieces[0].partition(_START), pieces[1].partition(_START)
        frame = _IN_FRAME.split(f"{before}{_END}{between}{_END}{pieces[2]}")
        return cls(filtered, frame, (_IN_STREAM.split(first), _IN_STREAM.split(second)))


class MessageCache:
    """Patterns by the fixed text of a frame or a stream.

    A stream's key includes its context: the namespaces, parties and business centres that come before it.
    """

    def __init__(self) -> None:
        self._frames: dict[_Key, tuple[FramePattern, str] | None] = {}
        self._streams: dict[_Key, tuple[LegPattern, str] | None] = {}
        self._seen_once: set[int] = set()
        self._characters = 0

    def clear(self) -> None:
        self._frames.clear()
        self._streams.clear()
        self._seen_once.clear()
        self._characters = 0

    def lookup(self, message: SplitMessage) -> Trade | None:
        if not (known := self._frames.get(tuple(message.frame[::2]))):
            return None
        frame, context = known
        legs = []
        try:
            for part in message.streams:
                if not (stream := self._streams.get((context, *part[::2]))):
                    return None
                pattern, context = stream
                legs.append(pattern.filled(part[1::2], pattern.like.pays))
            first, second = legs
            if first.pays == second.pays or first.currency != second.currency:
                return None
            return frame.filled(message.frame[1::2], (first, second))
        except BadValueError:
            return None

    def store(self, message: SplitMessage, root: Element, trade: Trade, read: Callable[[], object]) -> None:
        """`trade` is the tree's only trade. Caching overwrites the tree's values, and `read` reads the tree again."""
        key, product = tuple(message.frame[::2]), trade.product
        if not (message.streams and isinstance(product, Swap) and self._is_worth_caching(key)):
            return
        if self._characters > _MAX_CACHED_CHARACTERS:
            self.clear()
        if not (swap := _swap_of(message, root)):
            if key not in self._frames and (_NOT_CACHED("".join(key)) or not _cme_swaps(root)):
                self._frames[key] = None  # the frame is the cause, so none like it need be tried
                self._characters += sum(map(len, key))
            return
        streams, contexts = swap
        leaves = list(map(_IN_STREAM.within, streams))
        for number, part in enumerate(message.streams):
            if (own := (contexts[number], *part[::2])) not in self._streams:
                is_plain = _values_match(leaves[number], part)
                leg = (
                    LegPattern.of(product.legs[number], streams[number], leaves[number]) if is_plain else None
                )
                self._streams[own] = (leg, contexts[number + 1]) if leg else None
                self._characters += sum(map(len, own))
        if key not in self._frames:
            inside = {leaf for stream in streams for leaf in _IN_FRAME.within(stream)}
            outside = [leaf for leaf in _IN_FRAME.within(root) if leaf not in inside and _is_cut_out(leaf)]
            frame = FramePattern.of(trade, outside, read) if _values_match(outside, message.frame) else None
            self._frames[key] = (frame, contexts[0]) if frame else None
            self._characters += sum(map(len, key))

    def _is_worth_caching(self, frame: _Key) -> bool:
        """Caching a frame costs several full readings, so a frame is cached only when it comes a second time."""
        if frame in self._frames:
            return self._frames.get(frame) is not None
        if hash(frame) in self._seen_once:
            return True
        if len(self._seen_once) >= _MAX_SEEN_ONCE:
            self._seen_once.clear()
        self._seen_once.add(hash(frame))
        return False


def _is_cut_out(leaf: Element) -> bool:
    """Whether the leaf's value is a plain one. A blank id, or a name with a space, stays in the fixed text."""
    name = leaf.tag.rpartition("}")[2]
    closed = f">{leaf.text or ''}</{leaf.prefix + ':' if leaf.prefix else ''}{name}>"
    return _IN_FRAME.split(closed)[1:2] == [leaf.text]


def _values_match(leaves: list[Element], part: list[str]) -> bool:
    """Whether the values that were cut from the text are just those of the leaves."""
    return [leaf.text for leaf in leaves] == part[1::2] and not any(map(len, leaves))


def _swap_of(message: SplitMessage, root: Element) -> tuple[list[Element], list[str]] | None:
    """The two streams, and the context before and after each. None if the parts refer to each other otherwise."""
    text, swaps = message.filtered.decode("latin-1"), cast(list[Element], _cme_swaps(root))
    streams = list(root.iter("{*}swapStream"))
    if _NOT_CACHED(text) or "&#" in text or "dateAdjustmentsReference" in text:
        return None
    if len(swaps) != 1 or len(streams) != 2 or text.count(_START) != 2:
        return None
    sides = streams[0].iterchildren("{*}payerPartyReference", "{*}receiverPartyReference")
    contexts = [repr((swaps[0].nsmap, sorted(side.get("href", "") for side in sides)))]
    names: list[str] = []
    for stream in streams:
        lists = _centre_lists(stream)
        names += [each.get("id", "").strip() for each in lists]
        if any(each.get("href", "").strip() not in names for each in _centre_references(stream)):
            return None
        contexts.append(contexts[-1] + repr([etree.tostring(each) for each in lists]))
    references = sum(len(_centre_references(stream)) for stream in streams)
    if len(set(names)) != len(_centre_lists(root)) or references != len(_centre_references(root)):
        return None
    return streams, contexts


def _centre_lists(element: Element) -> list[Element]:
    return [each for each in element.iter("{*}businessCenters") if each.get("id")]


def _centre_references(element: Element) -> list[Element]:
    return list(element.iter("{*}businessCentersReference"))
