"""The one reader of every table, from CSV in any common dialect or from .xlsx.

    for row in read_table(path, "firm", "price", optional=["expiry"]):
        row.text("firm"), row.decimal("price"), row.date("expiry") if row.has("expiry") else None

Every fault is an InputError that names the file, the row and the cause. What could mean two things is
settled by the rest of the table, or refused.
"""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from reports.tables.cells import (
    DateOrder,
    DecimalMark,
    StoredNumber,
    date_readings,
    may_start_with_year,
    number_readings,
    split_unit,
)
from reports.tables.files import read_sheets, streamed_sheets
from reports.tables.headers import Header, TableLayout, find_header
from reports.tables.rows import Row

__all__ = ["Row", "Table", "read_table", "streamed_table"]

_TEXTS_AT_ONCE = 200_000
# Most numbers: those with a decimal point that cannot be a thousands separator, and whole ones
_PLAIN_NUMBER = re.compile(r"-?(?:0\.\d{1,30}|\d{1,20}(?:\.(?:\d{1,2}|\d{4,30}))?)", re.A).fullmatch


def read_table(
    path: Path,
    *columns: str,
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    month_first: bool = False,
) -> "Table":
    """The rows under the header that names all of `columns`. Other columns are passed over.

    `month_first` declares that the format is known to write MM/DD/YYYY, as CME's reports do.
    """
    return Table(find_header(path, read_sheets(path), TableLayout(columns, optional, aliases)), month_first)


@contextmanager
def streamed_table(
    path: Path,
    *columns: str,
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> Iterator["Table"]:
    """As `read_table`, for a file of any size."""
    with TemporaryDirectory(prefix="swapover-") as scratch:
        sheets = streamed_sheets(path, str(path), Path(scratch))
        yield Table(find_header(path, sheets, TableLayout(columns, optional, aliases)))


class Table:
    def __init__(self, header: Header, month_first: bool = False, witnesses: Iterable[str] = ()) -> None:
        """`witnesses` are the columns that settle what a cell means. By default all do."""
        self._witnesses = {header.positions[column] for column in witnesses or header.positions}
        self.header = header
        self.headings: Mapping[str, str] = {}
        self.source = header.sheet.source
        self._month_first = month_first
        self._dates: dict[str, datetime.date] = {}
        self.width = max(position for position, cell in enumerate(header.cells) if cell.strip()) + 1

    def __iter__(self) -> Iterator[Row]:
        """Raises InputError at a row with more cells than the header."""
        for row in self.rows():
            row.check_width()
            yield row

    def rows(self) -> Iterator[Row]:
        """Each row, whatever its width. They are not kept, so a table may be as long as its sheet allows."""
        header = self.header
        for number, cells in header.sheet.rows():
            if number <= header.number or cells == header.cells or not any(map(str.strip, cells)):
                continue
            if not (cells[0].startswith("# ") and not any(cells[1:])):
                yield Row(self, number, cells)

    def has_column(self, column: str) -> bool:
        return column in self.header.positions

    def _texts(self) -> Iterator[str]:
        """Most repeats are left out."""
        texts = (row.cells[position] for row in self.rows() for position in self._witnesses)
        while batch := set(islice(texts, _TEXTS_AT_ONCE)):
            yield from (text.strip() for text in batch if not isinstance(text, StoredNumber))

    @cached_property
    def date_orders(self) -> set[DateOrder]:
        """The orders that some date in the table can only be in."""
        readings = map(date_readings, self._texts())
        shown = {order for each in readings if len(each) == 1 for order in each}
        return shown | {"month first"} if self._month_first else shown

    @cached_property
    def _decimal_marks(self) -> set[DecimalMark]:
        """The marks that some number in the table can only be written with."""
        shown: set[DecimalMark] = set()
        has_points = False
        for text in self._texts():
            readings = number_readings(split_unit(text)[0])
            has_points |= bool(readings) and "." in text
            if len(readings) == 1:
                shown |= readings.keys()
        if not shown and has_points and self.header.sheet.separator == ",":
            return {"."}  # where the comma is the decimal mark, it does not separate cells
        return shown

    def parse_date(self, text: str) -> datetime.date:
        if (known := self._dates.get(text)) is not None:
            return known
        readings = date_readings(text)
        if not readings:
            raise ValueError("is not a date; write it as YYYY-MM-DD")
        if may_start_with_year(text) and self.date_orders != {"month first"}:
            raise ValueError("could start with the day, the month or the year; write it as YYYY-MM-DD")
        days = set(readings.values())
        if len(days) > 1:
            if len(self.date_orders) != 1:
                first, second = readings.values()
                raise ValueError(
                    f"could be {first} (month first) or {second} (day first), and the table's other dates "
                    "do not settle which; write it as YYYY-MM-DD"
                )
            days = {readings[order] for order in self.date_orders}
        self._dates[text] = days.pop()
        return self._dates[text]

    def parse_number(self, text: str, stored: bool, is_count: bool = False) -> Decimal:
        """A count, or an amount of cash, has no third decimal: failing other evidence, 375,000 is thousands."""
        if _PLAIN_NUMBER(text):
            return Decimal(text)
        readings = number_readings(text)
        if not readings:
            raise ValueError("is not a number")
        if stored:
            return readings["."]
        if len(numbers := set(readings.values())) == 1:
            return numbers.pop()
        if is_count and not self._decimal_marks:
            return max(numbers, key=abs)
        if len(self._decimal_marks) != 1:
            raise ValueError(
                f"could be {readings['.']} or {readings[',']}, and the table's other numbers do not settle "
                "which; drop the thousands separator, or add a decimal place"
            )
        return readings[next(iter(self._decimal_marks))]
