"""Bytes to an XML tree, within limits, with entities, DTDs and the network off."""

import re
from contextlib import suppress
from typing import TypeAlias

from lxml import etree

from conversion.trade import MAX_MESSAGE_BYTES
from fpml.reading.cashflow_filter import without_payment_periods
from pricing.errors import InputError

Element: TypeAlias = etree._Element

MAX_MARKUP = 1_000_000  # tags and attributes: each costs far more as a tree than as text
MAX_DEPTH = 256  # libxml2's own limit

_PARSER = etree.XMLParser(
    resolve_entities=False,
    load_dtd=False,
    no_network=True,
    huge_tree=False,
    collect_ids=False,
    remove_comments=True,
    remove_pis=True,
    remove_blank_text=True,
)


# A declaration that can be read as ASCII cannot be in UTF-16, though .NET's string writer says that it is.
_FALSE_UTF16 = re.compile(rb"(?:\xef\xbb\xbf)?<\?xml[^>]{0,60}(?i:utf-16)[^>]{0,40}>")


def _tidied(data: bytes) -> bytes:
    """Drop what editors and exports leave at the start, where the meaning is not in doubt."""
    if data[:1].isspace() and data.lstrip().startswith(b"<?xml"):
        data = data.lstrip()
    false_start = _FALSE_UTF16.match(data)
    return data[false_start.end() :] if false_start else data


def _root(data: bytes, filter_cashflows: bool | bytes) -> Element:
    if (
        filter_cashflows
        and (filtered := without_payment_periods(data) if filter_cashflows is True else filter_cashflows)
        is not data
    ):
        with suppress(etree.XMLSyntaxError):  # a fault is reported with its place in the whole message
            return etree.fromstring(filtered, _PARSER)
    return etree.fromstring(data, _PARSER)


def parse(data: bytes, filter_cashflows: bool | bytes = False) -> Element:
    """Return the root element, or raise InputError.

    `filter_cashflows` lets the tree lack its payment periods. It may be the message with those already taken out.
    """
    if len(data) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message is larger than the limit of {MAX_MESSAGE_BYTES >> 20} MiB")
    if len(data) > MAX_MARKUP and data.count(b"<") + data.count(b"=") > MAX_MARKUP:
        raise InputError(f"the message has more than the limit of {MAX_MARKUP:,} tags and attributes")
    try:
        root = _root(_tidied(data), filter_cashflows)
    except etree.XMLSyntaxError as fault:
        if "Excessive depth" in str(fault):
            raise InputError(f"the message nests deeper than the limit of {MAX_DEPTH} elements") from None
        raise InputError(f"not well-formed XML: {' '.join(str(fault.msg).split())[:200]}") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise InputError("the message has a DOCTYPE: DTDs and entities are not accepted")
    return root
