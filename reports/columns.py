"""A report's columns. Each has a heading, a type, and a function that gets its value from a row."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum, auto
from functools import lru_cache
from typing import Generic, TypeVar, cast

from reports.csv_out import Cell, cell_text, escaped, us_date

Row = TypeVar("Row", contravariant=True)
Part = TypeVar("Part")
_MOST_CACHED = 4096
_cached_escaped = lru_cache(_MOST_CACHED)(escaped)


class ColumnType(Enum):
    TEXT = auto()
    ID = auto()
    ACCOUNT = auto()  # an id that says which client may see the row
    CENTRES = auto()
    TENOR = auto()
    DAYS = auto()
    DATE = auto()  # a date object is written MM/DD/YYYY
    NUMBER = auto()
    CASH = auto()  # a number that the tolerance of `diff` applies to


TEXT, ID, ACCOUNT, CENTRES, TENOR, DAYS, DATE, NUMBER, CASH = ColumnType


@dataclass(frozen=True)
class Column(Generic[Row]):
    heading: str
    type: ColumnType
    value: Callable[[Row], Cell]


@dataclass(frozen=True)
class Series(Generic[Row]):
    """Any number of columns of one type, whose headings are known only when the report is written."""

    type: ColumnType
    value: Callable[[Row], Iterable[Cell]]


@dataclass(frozen=True)
class ColumnGroup(Generic[Row]):
    """Neighbouring columns that read one part of a row. `group` makes one."""

    types: Mapping[str, ColumnType]
    value: Callable[[Row], list[str]]


_Entry = Column[Row] | ColumnGroup[Row] | Series[Row]
# How the usual value of each type is written without a call. Any other value goes to `_text`.
_PLAIN_AMOUNT = (
    "text if type(cell) is Decimal and 'E' not in (text := str(cell)) and (cell or '-' not in text)"
)
_PLAIN_DATE = "us_date(cell) if type(cell) is date else escaped(cell) if type(cell) is str"
_USUAL = {CASH: _PLAIN_AMOUNT, NUMBER: _PLAIN_AMOUNT, DATE: _PLAIN_DATE}
_PLAIN_TEXT = "(cell if cell.isalnum() else escaped(cell)) if type(cell) is str"


def _text(cell: Cell) -> str:
    return us_date(cell) if isinstance(cell, date) else cell_text(cell)


def _compiled(entries: Sequence[_Entry[Row]]) -> Callable[[Row], list[str]]:
    """One expression for the whole row, built as `namedtuple` builds its methods. A loop takes a quarter longer."""
    names = {"Decimal": Decimal, "date": date, "us_date": us_date, "escaped": _cached_escaped, "_text": _text}
    cells = []
    for at, entry in enumerate(entries):
        names[f"get{at}"] = entry.value
        if isinstance(entry, Column):
            usual = _USUAL.get(entry.type, _PLAIN_TEXT)
            cells.append(f"'' if (cell := get{at}(row)) is None else {usual} else _text(cell)")
        else:
            cells.append(f"*map(_text, get{at}(row))" if isinstance(entry, Series) else f"*get{at}(row)")
    return cast(Callable[[Row], list[str]], eval(f"lambda row: [{', '.join(cells)}]", names))


class Columns(Generic[Row]):
    def __init__(self, *entries: _Entry[Row]) -> None:
        self.entries = entries
        self.texts = _compiled(entries)  # gives a row as pieces of CSV, which commas join
        self.types: dict[str, ColumnType] = {}  # by heading, in order
        self.series: Series[Row] | None = None
        self._series_at = 0
        for entry in entries:
            if isinstance(entry, Series):
                self.series, self._series_at = entry, len(self.types)
            else:
                self.types |= entry.types if isinstance(entry, ColumnGroup) else {entry.heading: entry.type}

    def header(self, series: Sequence[str] = ()) -> tuple[str, ...]:
        headings = tuple(self.types)
        return *headings[: self._series_at], *series, *headings[self._series_at :]

    def of_type(self, *types: ColumnType) -> tuple[str, ...]:
        return tuple(heading for heading, each in self.types.items() if each in types)

    def type_of(self, heading: str) -> ColumnType:
        return self.types.get(heading, self.series.type if self.series else TEXT)


def group(
    part_of: Callable[[Row], Part | None],
    columns: Columns[Part],
    *,
    prefix: str = "",
    otherwise: Callable[[Row], Mapping[str, Cell]] | None = None,
    cache_key: Callable[[Part], Hashable] | None = None,
) -> ColumnGroup[Row]:
    """Where a row has no such part, the cells are empty, or are those that `otherwise` gives by heading.

    Parts with the same `cache_key` are written once, so the key must cover all that the columns read.
    """
    types = {prefix + heading: each for heading, each in columns.types.items()}
    empty, texts = ["," * (len(types) - 1)], columns.texts
    cache: dict[Hashable, list[str]] = {}

    def value(row: Row) -> list[str]:
        if (part := part_of(row)) is None:
            return list(map(_text, map(otherwise(row).get, types))) if otherwise else empty
        if cache_key is None:
            return texts(part)
        if (found := cache.get(key := cache_key(part))) is None:
            if len(cache) >= _MOST_CACHED:
                cache.clear()
            found = cache[key] = [",".join(texts(part))]
        return found

    return ColumnGroup(types, value)
