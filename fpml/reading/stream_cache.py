"""A cache of legs, for streams that differ from an earlier one only in their dates and amounts.

A book has few kinds of stream, and serialising one to recognise it is far quicker than walking it.
"""

from collections.abc import Hashable

from lxml import etree

from fpml.reading import values
from fpml.reading.dates import Targets
from fpml.reading.elements import UnreadableError
from fpml.reading.leg_patterns import VARYING, LegPattern
from fpml.reading.parser import Element
from pricing.terms import Leg

_MAX_KINDS = 4096
_MAX_STREAM_BYTES = 8192
_VARYING_TAGS = tuple(f"{{*}}{name}" for name in VARYING)

_legs: dict[Hashable, LegPattern | None] = {}


class StreamKey:
    """A stream's XML with its dates and amounts blanked."""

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

    def store(self, leg: Leg) -> Leg:
        """Cache and return the leg that the full reader gave for this stream."""
        if len(self._xml) <= _MAX_STREAM_BYTES and self._key not in _legs:
            if len(_legs) >= _MAX_KINDS:
                _legs.clear()
            _legs[self._key] = LegPattern.of(leg, self._stream, self._leaves)
        return leg

    def lookup(self, pays: bool) -> Leg | None:
        """This stream's leg, or None if the cache has no pattern for it."""
        pattern = _legs.get(self._key)
        try:
            return pattern.filled(list(map(values.text, self._leaves)), pays) if pattern else None
        except (values.BadValueError, UnreadableError):
            return None
