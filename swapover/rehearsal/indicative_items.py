"""Indicative reports as items, ours or from elsewhere. How a value is written makes no difference."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Context, Decimal
from functools import lru_cache, partial
from pathlib import Path

from pricing.errors import InputError
from reports.columns import ACCOUNT, CASH, CENTRES, DATE, DAYS, ID, TENOR
from reports.firms.indicative import COLUMNS
from reports.tables.cells import DateOrder, date_readings, plain_letters, plain_tenor
from reports.tables.files import SEPARATORS, Sheet, read_sheets, streamed_rows
from reports.tables.headers import Header, TableLayout, find_header
from reports.tables.reader import Row, Table
from services.runtime.parallel import chunked
from swapover.rehearsal.items import DiffItem

RECORD = "indicative report"
TRADE, FIRM, DAY = "Cleared Trade ID", "Firm ID", "Value Date"
LARGEST_READ_WHOLE = 16 * 2**20  # bytes
_ROWS_AT_A_TIME = 5000

HEADER = COLUMNS.header()
_LAYOUT = TableLayout([TRADE], HEADER)
_VALUES = tuple(name for name in HEADER if name.startswith(("NPV_", "OFFSET_")))
_CASH, _DATES, _IDS = COLUMNS.of_type(CASH), COLUMNS.of_type(DATE), COLUMNS.of_type(ID, ACCOUNT)
_AMOUNTS = {*_CASH, "Notional"}
_RATE_UNITS = {"Fixed Rate": ("decimal", 0), "LEG2_SPREAD": ("%", 2)}
_WHEN_EMPTY = {"FEE_AMOUNT": "0.00", "LEG2_SPREAD": "0", "LEG1_STUB_TYPE": "NONE", "LEG2_STUB_TYPE": "NONE"}
_WHOLE_NUMBER = re.compile(r"(\d+|\d{1,3}(?:,\d{3})+)(?:\.0+)?", re.A).fullmatch
_DOUBLE = Context(prec=15)  # further digits are a spreadsheet's noise


class IndicativeTable:
    """One table, read a part at a time. `notes` is whole once it has been read."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._order: DateOrder = "month first"
        self.notes: set[str] = set()
        if not any(name in header.positions for name in _VALUES):
            raise InputError(
                f"{header.sheet.source} is not an indicative report: it has none of {', '.join(_VALUES)}"
            )
        if missing := [name for name in HEADER if name not in header.positions]:
            self.notes.add(f"not compared, as {header.sheet.source} lacks them: {', '.join(missing)}")

    @classmethod
    def in_file(cls, path: Path) -> "IndicativeTable":
        if path.stat().st_size <= LARGEST_READ_WHOLE or path.suffix.lower().startswith(".xls"):
            sheets = read_sheets(path)
        else:
            sheets = [Sheet(str(path), partial(streamed_rows, path, each), each) for each in SEPARATORS]
        return cls(find_header(path, sheets, _LAYOUT))

    @classmethod
    def of_lines(cls, label: str, lines: Iterable[str]) -> "IndicativeTable":
        """Our own rows, without the header. It can be read once."""
        sheet = Sheet(label, lambda: enumerate(csv.reader(lines), 1), ",")
        return cls(Header(sheet, 0, list(HEADER), {name: at for at, name in enumerate(HEADER)}, {}, []))

    def rows(self) -> Iterator[Row]:
        header = self._header
        for part in chunked(header.sheet.rows(), _ROWS_AT_A_TIME):
            table = Table(replace(header, sheet=replace(header.sheet, rows=part.__iter__)))
            dates = {row.text(name, "") for row in table for name in _DATES}
            if any(list(date_readings(text)) == ["day first"] for text in dates):
                self._order = "day first"
            for row in table:
                if row.has(TRADE):
                    yield row
                else:
                    self.notes.add(f"not compared: the rows of {table.source} that have no {TRADE}")

    def item(self, row: Row) -> DiffItem:
        fields = {name: self.cell(row, name) if name in self._header.positions else None for name in HEADER}
        content = repr(list(fields.values())).encode()
        return DiffItem(
            self.cell(row, TRADE), RECORD, self.cell(row, DAY), content, lambda: fields, cash=_CASH
        )

    def cell(self, row: Row, name: str) -> str:
        """In one spelling. A cell that cannot be read stays as it is, and so shows as a difference."""
        text = row.text(name, "")
        if not text:
            return _WHEN_EMPTY.get(name, "")
        if name in _AMOUNTS or name in _RATE_UNITS:
            try:
                return _number(row, name)
            except InputError:
                return text
        return _spelling(name, text, self._order)


@lru_cache(maxsize=65_536)
def _spelling(name: str, text: str, order: DateOrder) -> str:
    if name in _DATES:
        return str(date_readings(text).get(order, text))
    if whole := _WHOLE_NUMBER(text):
        text = whole[1].replace(",", "")
    return text.removeprefix("'") if name in _IDS else _code(name, plain_letters(text).upper())


def _number(row: Row, name: str) -> str:
    if name in _AMOUNTS:
        amount = row.decimal(name).normalize(_DOUBLE) + 0
        return f"{amount:.2f}" if amount * 100 == int(amount * 100) else f"{amount:f}"
    unit, exponent = _RATE_UNITS[name]
    rate = row.rate(name, Decimal("Infinity"), unit).scaleb(exponent)
    return f"{rate.normalize(_DOUBLE) + 0:f}"


def _code(name: str, text: str) -> str:
    if COLUMNS.types[name] is CENTRES:
        return " ".join(sorted(re.findall(r"\w+", text)))
    if COLUMNS.types[name] is TENOR:
        return plain_tenor(text) or text
    return f"{text}D" if COLUMNS.types[name] is DAYS and text.isdigit() else text
