"""Our CSV tables again as workbooks, with real numbers and dates, and ids that stay text."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from conversion.swaps.value_bridge import ValueBridge
from reports.catalogue import INDICATIVE, columns_in, identify
from reports.columns import CASH, DATE, ID, NUMBER, ColumnType
from reports.csv_out import as_it_was
from reports.files_out import whole_file
from reports.output_folder import rows_of
from reports.statements.figures import SwapSet, swaps_in
from reports.tables.files import streamed_rows

MAX_ROWS = 1_048_575  # under a sheet's header. More go on further sheets.
MAX_TEXT = 32_767

_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.(\d+))?", re.A)
_DATE = re.compile(r"(?P<m>\d\d)/(?P<d>\d\d)/(?P<y>\d{4})|\d{4}-\d\d-\d\d", re.A)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ROWS_MEASURED, _WIDEST = 200, 60
_TOTALS: dict[str, Callable[[ValueBridge], Decimal]] = {
    "Swaps": lambda bridge: Decimal(bridge.swaps),
    "Value before": lambda bridge: bridge.before,
    "Change at the announcement": lambda bridge: bridge.announcement_change,
    "Coupons paid before the conversion": lambda bridge: bridge.coupons,
    "Value after": lambda bridge: bridge.after,
    "Compensation": lambda bridge: bridge.compensation,
}


def write_workbook(table: Path) -> None:
    """Beside the CSV file, under its name."""
    rows = (cells for _, cells in streamed_rows(table))
    header = next(rows, [])
    types = list(map(columns_in(table.name, header).type_of, header))
    book = Workbook(write_only=True)
    book.properties.creator = "swapover"  # so that a later run can tell it from a user's own
    _add_sheet(book, types, header, islice(rows, MAX_ROWS))
    for first in rows:
        _add_sheet(book, types, header, chain([first], islice(rows, MAX_ROWS - 1)))
    if identify(table.name, [INDICATIVE]):
        _add_totals(book, table)
    with whole_file(table.with_suffix(".xlsx")) as file:
        book.save(file)


def _add_totals(book: Workbook, table: Path) -> None:
    """The report repeats a swap's prior value on each replacement's row, so a sum of that column is too large.

    The workbook opens on this sheet. It comes last, so that programs still find the report on the first.
    """
    swaps = SwapSet(list(swaps_in(rows_of(table))), is_booked=False)
    totals = (*swaps.by_account().items(), ("Total", swaps.total))
    rows = ([name, *(f"{value(each.bridge):f}" for value in _TOTALS.values())] for name, each in totals)
    _add_sheet(book, [ID, *[CASH] * len(_TOTALS)], ["Account", *_TOTALS], rows, "Totals")
    book.active = len(book.worksheets) - 1


def _add_sheet(
    book: Workbook,
    types: Sequence[ColumnType],
    header: Sequence[str],
    rows: Iterator[list[str]],
    title: str = "",
) -> None:
    sheet = book.create_sheet(title or f"Sheet{len(book.worksheets) + 1}")
    sheet.sheet_view.tabSelected = bool(title)
    first = list(islice(rows, _ROWS_MEASURED))
    for number, texts in enumerate(zip(header, *first, strict=False), 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(max(map(len, texts)) + 5, _WIDEST)
    sheet.freeze_panes = "A2"
    headings = [_text(sheet, heading) for heading in header]
    for cell in headings:
        cell.font = Font(bold=True)
    sheet.append(headings)
    for cells in chain(first, rows):
        sheet.append(
            [_cell(sheet, text, kind) if text else None for text, kind in zip(cells, types, strict=False)]
        )


def _cell(sheet: Any, text: str, kind: ColumnType) -> Any:
    if kind in (NUMBER, CASH, DATE):
        if number := _NUMBER.fullmatch(text):
            cell = WriteOnlyCell(sheet, float(text))
            cell.number_format = "#,##0." + "0" * min(len(number[1]), 12) if number[1] else "#,##0"
            return cell
        if day := _DATE.fullmatch(text):
            with suppress(ValueError):
                return date.fromisoformat(f"{day['y']}-{day['m']}-{day['d']}" if day["y"] else text)
    return _text(sheet, as_it_was(text))


def _text(sheet: Any, text: str) -> Any:
    text = _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], text)
    cell = WriteOnlyCell(sheet, text if len(text) <= MAX_TEXT else "(too long for a cell: see the CSV file)")
    cell.data_type, cell.number_format = "s", "@"  # never a formula or an error, whatever it starts with
    return cell
