"""What `diff` compares: a record or a row about one trade, and its fields by name."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from hashlib import sha256
from typing import NamedTuple

import msgspec
from lxml import etree

Fields = Mapping[str, str | None]  # None where the source has no such column, which is then not compared

_OFFSET = re.compile(r"[\w.-]*?([\w-]+)\[\d+\]@\d+")
_XML = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
_decode_json = msgspec.json.Decoder(float_hook=str).decode


class DiffItem(NamedTuple):
    trade: str
    record: str  # items are compared only with those of the same trade and record
    day: str  # and for choice, of the same day
    content: bytes  # if two contents are equal, their fields are never asked for
    fields: Callable[[], Fields]
    original: str = ""  # the trade that this one replaces
    cash: tuple[str, ...] | None = None  # a table's columns of cash. A document declares none


def without_offsets(text: str) -> str:
    """A record's address, as in a reason, with only the topic left: the rest depends on the bus."""
    return _OFFSET.sub(r"\1", text) if "]@" in text else text


def digest_fields(content: bytes) -> dict[str, str]:
    return {"sha256": sha256(content).hexdigest()}


def document_fields(content: bytes) -> dict[str, str]:
    """Each value in JSON or XML, under its path. Anything else is one field."""
    try:
        if content.lstrip().startswith(b"<"):
            return dict(_xml_leaves(etree.fromstring(content, _XML), ""))
        return dict(_json_leaves(_decode_json(content), ""))
    except (etree.XMLSyntaxError, msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return digest_fields(content)


def _json_leaves(node: object, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(node, dict):
        for name, child in node.items():
            yield from _json_leaves(child, f"{path}/{name}" if path else name)
    elif isinstance(node, list):
        for number, child in enumerate(node, 1):
            yield from _json_leaves(child, f"{path}[{number}]")
    elif node is not None:
        yield path, without_offsets(node) if isinstance(node, str) else str(node).lower()


def _xml_leaves(element: etree._Element, path: str) -> Iterator[tuple[str, str]]:
    prefix = f"{path}/" if path else ""
    for name, value in element.items():
        yield f"{prefix}@{_local(name)}", str(value)
    text = (element.text or "").strip()
    if text or not (len(element) or element.keys()):
        yield path, text
    seen: Counter[str] = Counter()
    for child in element.iterchildren("*"):
        name = _local(child.tag)
        seen[name] += 1
        yield from _xml_leaves(child, f"{prefix}{name}[{seen[name]}]" if seen[name] > 1 else prefix + name)


def _local(name: object) -> str:
    return str(name).rpartition("}")[2]
