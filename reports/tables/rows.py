"""One row of a table, and a reader for each kind of cell."""

import datetime
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Protocol

from pricing.errors import InputError
from reports.tables.cells import (
    SPREADSHEET_DIGITS,
    UNITS,
    MarkedCells,
    StoredNumber,
    plain_letters,
    plain_tenor,
    split_unit,
)
from reports.tables.headers import Header

MAX_BARE_RATE = Decimal("0.25")  # a larger rate with no unit is more likely a percentage

_FLAGS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_NAME = re.compile(r"[\w€ ./()-]*[\w)]", re.A).fullmatch
_TOTAL = re.compile(r"(?:grand |sub[- ]?)?totals?:?|sum:?", re.I).fullmatch
_THREE_DECIMALS = re.compile(r"-?\d{1,3}[.,]\d{3}", re.A).fullmatch
_WHOLE_FLOAT = re.compile(r"(\d+)\.0", re.A).fullmatch
_ROUNDED_ID = re.compile(r"\d(?:[.,]\d+)?E\+\d\d", re.A | re.I).fullmatch
# A failed formula in any language (#REF!, #NAME?, #¡VALOR!), a failed lookup, or a column too narrow.
_ERROR_VALUE = re.compile(r"#[^#]+[!?]|#N/[ABD](?: .*)?|#NV|#{3,}|Err:\d{3}").fullmatch
_FRAME_BLANKS = frozenset(("nan", "NaN", "<NA>"))


class RowContext(Protocol):
    """What a row needs of its table, which settles the cells that could mean two things."""

    header: Header
    source: str
    width: int
    headings: Mapping[str, str]  # what messages call a column, where that is not its name

    def parse_date(self, text: str) -> datetime.date: ...

    def parse_number(self, text: str, stored: bool, is_count: bool = False) -> Decimal: ...


class Row:
    """One row. Each reader refuses an empty cell: ask `has` first where one is allowed."""

    __slots__ = ("_marked", "_positions", "_table", "cell_count", "cells", "number")

    def __init__(self, table: RowContext, number: int, cells: list[str]) -> None:
        self._table = table
        self._positions = table.header.positions
        self._marked = cells if type(cells) is MarkedCells else None
        self.cell_count = len(cells)
        self.cells = cells + [""] * (table.width - len(cells)) if len(cells) < table.width else cells
        self.number = number

    @property
    def place(self) -> str:
        return f"{self._table.source}, row {self.number}"

    def error(self, cause: str) -> InputError:
        """An error to raise for a fault that the caller finds in this row."""
        label = next(filter(None, map(str.strip, self.cells)))
        if _TOTAL(label):
            cause = f"{label!r} marks a total row, which is not data: delete the row ({cause})"
        return InputError(f"{self.place}: {cause}")

    def cause(self, error: InputError) -> str:
        """The message without this row's place."""
        return str(error).removeprefix(f"{self.place}: ")

    def check_width(self) -> None:
        """Refuses a row whose cells do not stand one to a column, or whose text is not their value."""
        if self._marked:
            for column, position in self._positions.items():
                if fault := self._marked.faults.get(position):
                    raise self.error(f"{self.heading(column)} {fault}")
        width, separator = self._table.width, self._table.header.sheet.separator
        if len(self.cells) > width and separator and "".join(self.cells[width:]).strip():
            raise self.error(
                f"{len(self.cells)} cells under a header of {width}; "
                f"put quotes round a cell that holds {separator!r}"
            )

    def heading(self, column: str) -> str:
        return self._table.headings.get(column, column)

    def has(self, column: str) -> bool:
        return bool(self.text(column, ""))

    def text(self, column: str, default: str | None = None) -> str:
        position = self._positions.get(column)
        if position is not None and (text := self.cells[position].strip()):
            return text
        if default is None:
            raise self.error(f"{self.heading(column)} is empty")
        return default

    def date(self, column: str) -> datetime.date:
        text = self.text(column)
        try:
            return self._table.parse_date(text)
        except ValueError as error:
            raise self.bad_cell(column, str(error)) from None

    def decimal(self, column: str) -> Decimal:
        return self._number(column, self.text(column))

    def amount(self, column: str) -> Decimal:
        """Of cash or of contracts, so that 375,000 cannot be 375."""
        if self._marked and self._positions.get(column) in self._marked.merged_down:
            raise self.bad_cell(
                column, "is merged over several rows, so it may be their sum: unmerge the cells"
            )
        return self._number(column, self.text(column), is_count=True)

    def integer(self, column: str) -> int:
        number = self.amount(column)
        if number != number.to_integral_value():
            raise self.bad_cell(column, "is not a whole number")
        return int(number)

    def name(self, column: str) -> str:
        """The name of an index, a curve or the like. A garbled one would pass for some other's."""
        name = plain_letters(self.text(column))
        if not _NAME(name):
            raise self.bad_cell(column, "is not a name: use Latin letters, digits, spaces and - _ . / ( )")
        return name

    def identifier(self, column: str, default: str | None = None) -> str:
        """A firm's, an account's or a trade's id, without what spreadsheets and data frames do to one."""
        text = self.text(column, default)
        if text in _FRAME_BLANKS or _ERROR_VALUE(text):
            raise self.bad_cell(column, "is what a failed formula or lookup leaves, not an id")
        if len(text) > SPREADSHEET_DIGITS and self._was_a_long_number(column, text):
            raise self.bad_cell(
                column,
                f"is a number of over {SPREADSHEET_DIGITS} digits, which a spreadsheet has rounded: "
                "format the column as text, and enter the ids again",
            )
        if "." not in text and "+" not in text:
            return text
        if _ROUNDED_ID(text):
            raise self.bad_cell(column, "is an id that a spreadsheet has rounded: format the column as text")
        return found[1] if (found := _WHOLE_FLOAT(text)) else text

    def _was_a_long_number(self, column: str, text: str) -> bool:
        is_number = isinstance(self.cells[self._positions[column]], StoredNumber) or _WHOLE_FLOAT(text)
        return bool(is_number) and len(text.removesuffix(".0").lstrip("0")) > SPREADSHEET_DIGITS

    def holder(self, column: str) -> str:
        """Whose row it is, in a table whose total row would otherwise pass for one more holder's."""
        if _TOTAL(holder := self.identifier(column)):
            raise InputError(
                f"{self.place}: {column} {holder!r} marks a total row: delete the row, or give its holder's full name"
            )
        return holder

    def tenor(self, column: str) -> str:
        tenor = plain_tenor(self.text(column))
        if tenor is None:
            raise self.bad_cell(column, "is not a tenor such as 1D, 1W, 3M or 10Y")
        return tenor

    def flag(self, column: str) -> bool:
        answer = _FLAGS.get(self.text(column).lower())
        if answer is None:
            raise self.bad_cell(column, "is neither yes nor no")
        return answer

    def rate(self, column: str, max_bare: Decimal = MAX_BARE_RATE, unit: str = "") -> Decimal:
        """A rate as a decimal. The cell, else the heading, else the format's known `unit` may say % or bp."""
        number, exponent = self.number_and_unit(column)
        if exponent is None:
            exponent = UNITS.get(unit)
        if exponent is not None:
            return number.scaleb(exponent)
        if abs(number) > max_bare:
            raise self.bad_cell(
                column,
                f"would be {number.scaleb(2):f}%, as rates are decimals (0.05 is 5%); "
                f"for another unit, head the column '{column} (%)' or '{column} (bp)'",
            )
        return number

    def has_own_unit(self, column: str) -> bool:
        return split_unit(self.text(column))[1] is not None

    def number_and_unit(self, column: str) -> tuple[Decimal, int | None]:
        """The unit is a power of ten, if the cell or its heading gives one."""
        digits, exponent = split_unit(self.text(column))
        stated = self._table.header.exponents.get(column) if exponent is None else exponent
        if stated == UNITS["%"] and _THREE_DECIMALS(digits):  # No rate is thousands of percent.
            return Decimal(digits.replace(",", ".")), stated
        return self._number(column, digits), stated

    def _number(self, column: str, digits: str, is_count: bool = False) -> Decimal:
        stored = isinstance(self.cells[self._positions[column]], StoredNumber)
        try:
            return self._table.parse_number(digits, stored, is_count)
        except ValueError as error:
            raise self.bad_cell(column, str(error)) from None

    def heading_exponent(self, column: str) -> int:
        """The power of ten that the heading states, as in "Notional (millions)"."""
        return self._table.header.exponents.get(column, 0)

    def bad_cell(self, column: str, cause: str) -> InputError:
        return self.error(f"{self.heading(column)} {self.text(column)[:60]!r} {cause}")
