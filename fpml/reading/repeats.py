"""Reading a stream quickly when an earlier one differed only in its dates and amounts.

A book has few kinds of stream, and serialising one to recognise it is far quicker than walking it.
"""

from collections.abc import Hashable

from lxml import etree

from fpml.reading import values
from fpml.reading.dates import Targets
from fpml.reading.elements import UnreadableError
from fpml.reading.leg_patterns import VARYING, LegPattern
from fpml.reading.parsing import Element
from pricing.terms import Leg

_MAX_KINDS = 4096
_MAX_STREAM_BYTES = 8192
_VARYING_TAGS = tuple(f"{{*}}{name}" for name in VARYING)

_legs: dict[Hashable, LegPattern | None] = {}


class StreamKind:
    """All that a stream says, but for the values that vary."""

    def __init__(self, stream: Element, targets: Targets) -> None:
        self._stream = stream
        self._leaves = list(stream.iter(*_VARYING_TAGS))
        texts = [leaf.text for leaf in self._leaves]
        for leaf in self._leaves:
            leaf.text = None
        self._xml = etree.tostring(stream)
        for leaf, text in zip(self._leaves, texts, strict=True):
            leaf.text = text
        self._key: Hashable = self._xml
        if b"businessCentersReference" in self._xml:  # what these mean may lie outside the stream
            self._key = self._xml, *map(targets.centres, stream.iter("{*}businessCentersReference"))

    def remember(self, leg: Leg) -> Leg:
        """Keep and return the leg that reading this stream in full gave."""
        if len(self._xml) <= _MAX_STREAM_BYTES and self._key not in _legs:
            if len(_legs) >= _MAX_KINDS:
                _legs.clear()
            _legs[self._key] = LegPattern.of(leg, self._stream, self._leaves)
        return leg

    def recall(self, pays: bool) -> Leg | None:
        """This stream's leg, if one of its kind has been read."""
        pattern = _legs.get(self._key)
        try:
            return pattern.filled(list(map(values.text, self._leaves)), pays) if pattern else None
        except (values.BadValueError, UnreadableError):
            return None
