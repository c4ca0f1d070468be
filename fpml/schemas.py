"""Checking messages against the user's FpML schemas, which are not shipped here."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from lxml import etree

from conversion.trade import INDEX_CONVERSION
from fpml.reading.elements import CME_NAMESPACE, name_of, path_of
from fpml.reading.parser import Element, parse
from pricing.errors import InputError

MAX_FAULTS = 20  # reported for one message

_XSD = "{http://www.w3.org/2001/XMLSchema}"
_CME_EVENT_LISTS = ("OriginatingEventEnum", "TerminatingEventEnum")
_NAMESPACE = re.compile(r"\{http[^}]*\}")
_MAX_CAUSE = 400  # characters: FpML's choices run to hundreds of names


class SchemaSet:
    """The schemas in a folder and below it. Each is compiled when a message first needs it."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder of schemas")
        self._folder = folder
        self._mains = _main_schemas(folder)
        if not self._mains:
            raise InputError(f"{folder}: holds no XML schema (*.xsd)")
        self._quick = cache(_compile_quick)
        self._explaining = cache(_compile_explaining)

    def faults(self, data: bytes) -> list[str]:
        """What is wrong with a message, by line, quickly. A schema that does not load raises InputError."""
        return self._check(data, explain=False)

    def explain(self, data: bytes) -> list[str]:
        """The same faults by line and path, in plainer words. Much slower on a faulty message."""
        return self._check(data, explain=True)

    def _check(self, data: bytes, explain: bool) -> list[str]:
        try:
            root = parse(data)
        except InputError as fault:
            return [str(fault)]
        found = []
        for document in self._documents(root):
            main = self._main_for(document)
            if main is None:
                space = etree.QName(document).namespace or "none"
                found.append(_fault(document, f"{self._folder} has no schema for its namespace, {space}"))
            elif not (schema := self._quick(main)).validate(document):
                log: Any = schema.error_log
                quick = [f"line {fault.line}: {_brief(fault.message)}" for fault in islice(log, MAX_FAULTS)]
                found += (explain and _explained(self._explaining(main), document)) or quick
        return found[:MAX_FAULTS]

    def _documents(self, root: Element) -> list[Element]:
        """The message itself, or the FpML inside a wrapper, such as FIXML, that has no schema here."""
        if etree.QName(root).namespace in self._mains:
            return [root]
        return list(_outermost_fpml(root)) or [root]

    def _main_for(self, document: Element) -> Path | None:
        """All of FpML 5 shares a namespace: take the message's own version, else the latest."""
        mains = self._mains.get(etree.QName(document).namespace or "", [])
        version = document.get("fpmlVersion", "").strip()
        own = [main for main in mains if main.stem.endswith(f"-{version}")]
        return max(own or mains, key=_version, default=None)


def _version(main: Path) -> list[int]:
    return [int(part) for part in main.stem.split("-") if part.isdecimal()]


def _outermost_fpml(element: Element) -> Iterator[Element]:
    if name_of(element.tag).startswith("{"):
        for child in element:
            yield from _outermost_fpml(child)
    else:
        yield element


def _main_schemas(folder: Path) -> dict[str, list[Path]]:
    """By namespace, the schemas that no other includes."""
    namespaces, included = {}, set()
    for path in sorted(folder.resolve().rglob("*.xsd")):
        root = _load(path)
        namespaces[path] = root.get("targetNamespace", "")
        for part in root.iterchildren(f"{_XSD}include", f"{_XSD}redefine"):
            included.add((path.parent / part.get("schemaLocation", "")).resolve())
    mains: dict[str, list[Path]] = {}
    for path, namespace in namespaces.items():
        if path.resolve() not in included:
            mains.setdefault(namespace, []).append(path)
    return mains


class _LocalOnly(etree.Resolver):
    """Refuses a schema that another names by an address, whatever libxml2 was built to fetch."""

    def resolve(self, url: str, public_id: str, context: Any) -> Any:  # type: ignore[override]
        if len(urlsplit(url).scheme) > 1 and not url.startswith("file:"):
            raise InputError(f"{unquote(url)} is not a local file")
        return None


def _load(path: Path) -> Element:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    parser.resolvers.add(_LocalOnly())
    try:
        root = etree.fromstring(path.read_bytes(), parser, base_url=path.as_uri())
    except (OSError, etree.XMLSyntaxError) as fault:
        raise InputError(f"{path}: not a readable schema: {fault}") from None
    if root.get("targetNamespace") == CME_NAMESPACE:
        _allow_index_conversion(root)
    return root


def _allow_index_conversion(schema: Element) -> None:
    """CME's published schema predates the event that its conversions carry."""
    for name in _CME_EVENT_LISTS:
        for events in schema.iterfind(f"{_XSD}simpleType[@name='{name}']/{_XSD}restriction"):
            if INDEX_CONVERSION not in [event.get("value") for event in events]:
                etree.SubElement(events, f"{_XSD}enumeration", value=INDEX_CONVERSION)


def _compile_quick(main: Path) -> etree.XMLSchema:
    try:
        return etree.XMLSchema(_load(main))
    except etree.XMLSchemaParseError as fault:
        raise InputError(f"{main}: not a usable schema: {fault}") from None


def _compile_explaining(main: Path) -> Any:
    import xmlschema

    try:
        return xmlschema.XMLSchema(
            etree.tostring(_load(main)), base_url=str(main.parent), allow="local", validation="lax"
        )
    except xmlschema.XMLSchemaException as fault:
        raise InputError(f"{main}: not a usable schema: {fault}") from None


def _explained(schema: Any, document: Element) -> list[str]:
    import xmlschema

    found = []
    try:
        for fault in islice(schema.iter_errors(document, use_location_hints=False), MAX_FAULTS):
            culprit = getattr(fault, "invalid_child", None)
            element = next(e for e in (culprit, fault.elem, document) if e is not None)
            found.append(_fault(element, _brief(fault.reason or fault.message)))
    except xmlschema.XMLSchemaException:  # it gives up on some faults, such as an unknown xsi:type
        return []
    return found


def _fault(element: Element, cause: str) -> str:
    return f"line {element.sourceline}: {path_of(element)}: {cause}"


def _brief(cause: str) -> str:
    cause = _NAMESPACE.sub("", " ".join(cause.split()))
    return cause if len(cause) <= _MAX_CAUSE else cause[:_MAX_CAUSE] + "..."
