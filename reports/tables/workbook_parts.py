"""The parts of an .xlsx file that its sheets rest on: their list, the shared strings and the styles."""

import posixpath
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser, fromstring
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from openpyxl.utils.escape import unescape

from reports.tables.number_formats import number_reader

TRUE, FALSE = ("1", "true"), ("0", "false")

_BLOCK_BYTES = 2**16
_EAST_ASIAN_DATES = (*range(27, 37), *range(50, 59))  # built-in formats that openpyxl does not list
_LIBRARY_CALC_ID = "124519"  # XlsxWriter and openpyxl write it, and always ask for a recalculation


class SheetPart(NamedTuple):
    title: str
    path: str
    is_hidden: bool


class Style(NamedTuple):
    number_text: Callable[[str], str]
    is_struck: bool


class WorkbookParts:
    """Tags are matched without their namespace, so Strict Open XML reads as the usual kind does."""

    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        (path,) = [path for kind, path in self._related("").values() if kind == "officeDocument"]
        book, related = fromstring(archive.read(path)), self._related(path)
        self.sheets = []
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            kind, path = related[next(value for key, value in sheet.items() if key.endswith("}id"))]
            if kind == "worksheet":
                is_hidden = sheet.get("state", "visible") != "visible"
                self.sheets.append(SheetPart(sheet.attrib["name"], path, is_hidden))
        paths = dict(related.values())
        self._epoch = MAC_EPOCH if _attributes(book, "workbookPr").get("date1904") in TRUE else WINDOWS_EPOCH
        self.strings = list(self._strings(paths["sharedStrings"])) if "sharedStrings" in paths else []
        self.styles = {"0": Style(number_reader("General", self._epoch), False)}
        if "styles" in paths:
            self.styles |= self._styles(fromstring(archive.read(paths["styles"])))
        calculation = _attributes(book, "calcPr")
        self.awaits_calculation = (
            calculation.get("fullCalcOnLoad") in TRUE
            or calculation.get("calcCompleted") in FALSE
            or (calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in FALSE)
        )
        # Those libraries save 0 or nothing for a formula, unless the author gives them its result.
        self.is_from_library = calculation.get("calcId") == _LIBRARY_CALC_ID

    def _related(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to, by id."""
        folder, name = posixpath.split(path)
        return {
            each.attrib["Id"]: (
                each.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, each.attrib["Target"])).lstrip("/"),
            )
            for each in fromstring(self.archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        }

    def _strings(self, path: str) -> Iterator[str]:
        for root, is_whole in self.growing(path):
            yield from map(rich_text, finished_children(root, is_whole))

    def _styles(self, root: Element) -> dict[str, Style]:
        codes = dict.fromkeys(_EAST_ASIAN_DATES, "yyyy-mm-dd") | dict(BUILTIN_FORMATS)
        for each in root.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(each.attrib["numFmtId"])] = each.get("formatCode", "")
        struck = {
            number
            for number, font in enumerate(root.iterfind("{*}fonts/{*}font"))
            if any(each.get("val") not in FALSE for each in font.iterfind("{*}strike"))
        }
        readers = {number: number_reader(code, self._epoch) for number, code in codes.items()}
        return {
            str(number): Style(
                readers.get(int(each.get("numFmtId", 0)), readers[0]), int(each.get("fontId", 0)) in struck
            )
            for number, each in enumerate(root.iterfind("{*}cellXfs/{*}xf"))
        }

    def growing(self, path: str) -> Iterator[tuple[Element, bool]]:
        """A part's root after each block is parsed, and whether it is whole. This is twice as fast as iterparse."""
        builder = TreeBuilder()
        holder, parser = builder.start("holder", {}), XMLParser(target=builder)
        with self.archive.open(path) as part:
            while block := part.read(_BLOCK_BYTES):
                parser.feed(block)
                if len(holder):
                    yield holder[0], False
        parser.close()
        yield holder[0], True


def finished_children(parent: Element, is_whole: bool) -> list[Element]:
    """Take them out of the tree, so that memory does not grow with the part."""
    finished = slice(None if is_whole else -1)
    children = parent[finished]
    del parent[finished]
    return children


def rich_text(item: Element) -> str:
    """A string's runs joined, without its phonetic guide."""
    if len(item) == 1 and item[0].tag.endswith("}t"):
        text = item[0].text or ""
    else:
        text = "".join(each.text or "" for path in ("{*}t", "{*}r/{*}t") for each in item.iterfind(path))
    return unescape(text) if "_x" in text else text


def _attributes(parent: Element, tag: str) -> dict[str, str]:
    child = parent.find(f"{{*}}{tag}")
    return {} if child is None else child.attrib
