"""An .xlsx workbook's cells as the text that they stand for.

The sheets' XML is read here, because no library gives formats, formulas and merged cells together as a stream.
"""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.etree.ElementTree import Element

from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import CellRange

from pricing.errors import InputError
from reports.tables.cells import MarkedCells
from reports.tables.limits import MAX_SHEET_CELLS, MAX_TABLE_BYTES
from reports.tables.number_formats import date_text
from reports.tables.workbook_parts import TRUE, SheetPart, WorkbookParts, finished_children, rich_text

Rows = Callable[[], Iterable[list[str]]]
Store = Callable[[str, Iterator[list[str]]], Rows]  # keeps a sheet's rows, so that they can be read again

_MAX_ROWS, _MAX_COLUMNS = 2**20, 2**14
_POSITIONS = {get_column_letter(position + 1): position for position in range(_MAX_COLUMNS)}
_NUMBERS_CACHED = 2**14
_SAVE_IT = "open the workbook in a spreadsheet, recalculate it and save it"


class Worksheet(NamedTuple):
    title: str
    rows: Rows
    is_hidden: bool


def read_workbook(path: Path, content: bytes) -> list[Worksheet]:
    return each_sheet(str(path), io.BytesIO(content), MAX_TABLE_BYTES, partial(_listed, path))


def each_sheet(name: str, file: BinaryIO, max_bytes: int, store: Store) -> list[Worksheet]:
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise InputError(f"{name}: a workbook may unpack to at most {max_bytes // 2**20:,} MiB")
            parts, sheets = WorkbookParts(archive), []
            for part in parts.sheets:
                reader = _SheetReader(name, parts, part)
                rows = store(part.title, reader.rows())
                # The merged ranges follow the cells in the file, so they are applied to the stored rows.
                rows = partial(_unmerged, rows, reader.merged) if reader.merged else rows
                sheets.append(Worksheet(part.title, rows, part.is_hidden))
            return sheets
    except InputError:
        raise
    except Exception as error:  # A damaged part can make the unpacking and the parsers raise almost anything.
        raise InputError(f"{name}: is not a readable .xlsx workbook ({error})") from error


class _SheetReader:
    def __init__(self, name: str, parts: WorkbookParts, sheet: SheetPart) -> None:
        self._source, self._parts, self._path = f"{name}, sheet {sheet.title}", parts, sheet.path
        self._number_text = lru_cache(_NUMBERS_CACHED)(self._formatted)
        self._struck = {number for number, style in parts.styles.items() if style.is_struck}
        self._unsaved_arrays: list[CellRange] = []
        self._has_formulas = False
        self.merged: list[CellRange] = []

    def rows(self) -> Iterator[list[str]]:
        count = 0
        for root, is_whole in self._parts.growing(self._path):
            data = root.find("{*}sheetData")
            for row in () if data is None else finished_children(data, is_whole):
                number = int(row.get("r", count + 1))
                if not count < number <= _MAX_ROWS:
                    raise ValueError(f"row {number} is out of order")
                yield from ([] for _ in range(count + 1, number))
                yield self._cells(row, count := number)
        self.merged = [CellRange(each.attrib["ref"]) for each in root.iterfind("{*}mergeCells/{*}mergeCell")]
        is_stale = any(each.get("fullCalcOnLoad") in TRUE for each in root.iterfind("{*}sheetCalcPr"))
        if is_stale and self._has_formulas:
            raise InputError(f"{self._source}: its formulas are marked as out of date; {_SAVE_IT}")

    def _cells(self, row: Element, number: int) -> list[str]:
        cells: list[str] = []
        faults: dict[int, str] = {}
        namespace = row.tag.removesuffix("row")
        value_tag, formula_tag, inline_tag = namespace + "v", namespace + "f", namespace + "is"
        strings, number_text, struck = self._parts.strings, self._number_text, self._struck
        for cell in row.findall(namespace + "c"):
            if (name := cell.get("r")) and (gap := _POSITIONS[name.rstrip("0123456789")] - len(cells)):
                if gap < 0:
                    raise ValueError(f"cell {name} is out of order")
                cells += [""] * gap
            kind, value = cell.get("t", "n"), cell.findtext(value_tag)
            if not value:
                inline = cell.find(inline_tag)
                text = "" if inline is None else rich_text(inline)
            elif kind == "s":
                text = strings[int(value)]
            elif kind == "n":
                text = number_text(cell.get("s", "0"), value)
            elif kind == "d":
                text = date_text(datetime.fromisoformat(value)) if "-" in value else value
            else:
                text = str(value in TRUE) if kind == "b" else value
            if (formula := cell.find(formula_tag)) is not None and self._is_unsaved(
                formula, kind, value or text
            ):
                text, faults[len(cells)] = f"={formula.text or ''}", self._unsaved(len(cells), number)
            elif struck and text and cell.get("s") in struck:
                faults[len(cells)] = "is struck through: delete it, or clear the format"
            cells.append(text)
        for each in self._unsaved_arrays:
            for position in range(each.min_col - 1, each.max_col) if number <= each.max_row else ():
                cells += [""] * (position + 1 - len(cells))
                cells[position], faults[position] = "=", self._unsaved(position, number)
        return MarkedCells(cells, faults) if faults else cells

    def _formatted(self, style: str, stored: str) -> str:
        return self._parts.styles[style].number_text(stored)

    def _is_unsaved(self, formula: Element, kind: str, value: str) -> bool:
        """A formula whose result is empty text has the type "str", and is in order."""
        self._has_formulas = True
        if self._parts.awaits_calculation:
            is_unsaved = value in ("", "0") or not self._parts.is_from_library
        else:
            is_unsaved = not value and kind != "str"
        if is_unsaved and formula.get("t") == "array" and ":" in formula.get("ref", ""):
            self._unsaved_arrays.append(CellRange(formula.attrib["ref"]))
        return is_unsaved

    @staticmethod
    def _unsaved(position: int, number: int) -> str:
        cell = f"{get_column_letter(position + 1)}{number}"
        return f"in cell {cell} is a formula with no saved value that can be trusted; {_SAVE_IT}"


def _unmerged(rows: Rows, ranges: list[CellRange]) -> Iterator[list[str]]:
    """A cell that is merged down stands in each of its rows. One that is merged across is no one column's."""
    waiting = sorted(ranges, key=lambda each: each.min_row, reverse=True)
    active: list[tuple[CellRange, str, str | None]] = []
    for number, cells in enumerate(rows(), 1):
        faults = dict(cells.faults) if isinstance(cells, MarkedCells) else {}
        while waiting and waiting[-1].min_row == number:
            each = waiting.pop()
            first = each.min_col - 1
            active.append((each, cells[first] if first < len(cells) else "", faults.get(first)))
        active = [entry for entry in active if entry[0].max_row >= number]
        if not (active and any(cells)):
            yield cells
            continue
        marked = MarkedCells(cells, faults)
        for each, text, fault in active:
            first = each.min_col - 1
            marked += [""] * (each.max_col - len(marked))
            marked[first : each.max_col] = [text, *[""] * (each.max_col - each.min_col)]
            if text:
                across = f"is merged with another column in {each.coord}: unmerge the cells"
                faults |= dict.fromkeys(range(first + 1, each.max_col), across)
                faults |= {first: fault} if fault else {}
                if each.max_row > each.min_row:
                    marked.merged_down.add(first)
        yield marked


def _listed(path: Path, title: str, rows: Iterator[list[str]]) -> Rows:
    listed, cell_count = [], 0
    for row in rows:
        cell_count += len(row) or 1
        if cell_count > MAX_SHEET_CELLS:
            raise InputError(f"{path}, sheet {title}: a sheet may span at most {MAX_SHEET_CELLS:,} cells")
        listed.append(row)
    return lambda: listed
