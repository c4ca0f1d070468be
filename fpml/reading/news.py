"""What a message says of itself: its place among a trade's news, and whether it books anything."""

import re
from itertools import islice

from conversion.news import NO_STAMP, Stamp
from fpml.reading import values
from fpml.reading.elements import local_name
from fpml.reading.parser import Element

_BOOK_NOTHING = frozenset(
    [
        "requestConsent",
        "consentGranted",
        "consentRefused",
        "consentAcknowledgement",
        "clearingRefused",
        "clearingAcknowledgement",
    ]
)
_MOST_NAMES, _MOST_DIGITS = 8, 18
_created = re.compile(rb"<creationTimestamp>([^<]{1,64})<").search
_trade_ids = re.compile(rb"<(?:\w{1,20}:)?tradeId\b([^<>]{0,300})>\s*([\w.:=+/-]{1,200})\s*<").findall

seems_a_change = re.compile(
    rb">(?:AMENDED|TERMINATED|TRADE_AMEND)<|<(?:\w+:)?(?:amendment|termination|novation|withdrawal)>"
).search


def name_if_it_books_nothing(root: Element) -> str | None:
    """CME wraps each message in an element of its own."""
    names = (local_name(each) for each in (root, *islice(root, 3)) if isinstance(each.tag, str))
    return next((name for name in names if name in _BOOK_NOTHING), None)


def stamp_of(message: Element, header: Element) -> Stamp:
    """`header` is the trade's, or else the message. A figure that cannot be read counts as not stated."""
    created = message.find("{*}header/{*}creationTimestamp")
    identifiers = "*/*" if header is message else "{*}partyTradeIdentifier"
    version = header.find(identifiers + "/{*}versionedTradeId/{*}version")
    correlation = message.findtext("{*}correlationId")
    sequence = _number(message.find("{*}sequenceNumber"))
    return Stamp(
        _number(version),
        correlation.strip()[: values.MAX_TEXT] if correlation and sequence is not None else None,
        sequence,
        None if created is None else values.moment_of(created.text or ""),
    )


def _number(element: Element | None) -> int | None:
    text = "" if element is None else (element.text or "").strip()
    return int(text) if text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS else None


def is_numbered(data: bytes) -> bool:
    return b"sequenceNumber>" in data or b"versionedTradeId>" in data


def stamp_in_text(data: bytes) -> Stamp:
    """For a message that is not parsed."""
    found = _created(data)
    return Stamp(created=values.moment_of(found[1].decode("latin-1"))) if found else NO_STAMP


def trades_named_in(data: bytes) -> tuple[str, ...]:
    """The ids that a message which cannot be read seems to be about."""
    found = _trade_ids(data)
    ids = [name for attributes, name in found if b"cme_trade_id" in attributes] or [name for _, name in found]
    return tuple(each.decode() for each in dict.fromkeys(ids))[:_MOST_NAMES]
