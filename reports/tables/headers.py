"""Finding a table in a file: which sheet or separator, which row is the header, and where each column is."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from pricing.errors import InputError
from reports.tables.cells import UNITS, MarkedCells
from reports.tables.files import Sheet

MAX_TITLE_ROWS = 50

_WORDS = re.compile(r"%|[^\W_]+")


@dataclass(frozen=True, slots=True)
class TableLayout:
    """The columns that a caller wants. Case, spaces and punctuation in their names do not matter."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    aliases: Mapping[str, Sequence[str]] | None = None  # a column's other names
    last_words: Sequence[str] = ()  # columns whose heading may be any text that ends with their name
    may_repeat: bool = False  # of several columns with one heading, the first is read
    # This is given each row that may be the header, as read by the names above, and may read it otherwise.
    revise: Callable[["Header"], "Header"] | None = None

    def columns_by_key(self) -> dict[str, str]:
        return {
            heading_key(spelling): column
            for column in (*self.required, *self.optional)
            for spelling in (column, *(self.aliases or {}).get(column, ()))
        }


@dataclass(frozen=True, slots=True)
class Header:
    sheet: Sheet
    number: int
    cells: list[str]
    positions: dict[str, int]
    exponents: dict[str, int]  # of the columns whose heading states a unit, as in "Rate (%)"
    repeated: list[str]


class MissingColumnsError(InputError):
    """The file is not this table."""

    def __init__(self, message: str, nearest: Header | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest  # the row that is most like its header


def find_header(path: Path | str, sheets: Sequence[Sheet], layout: TableLayout) -> Header:
    candidates = [header for sheet in sheets if (header := _best_header(sheet, layout))]
    if not candidates:
        raise MissingColumnsError(f"{path}: no header row names the columns {', '.join(layout.required)}")
    complete = [header for header in candidates if not _missing(header, layout)]
    best = max(complete or candidates, key=lambda header: len(header.positions))
    where = f"{best.sheet.source}, row {best.number}"
    if not complete:
        raise MissingColumnsError(
            f"{where}: the header lacks {', '.join(_missing(best, layout))}; "
            f"the columns needed are {', '.join(layout.required)}",
            best,
        )
    if len(complete) > 1 and best.sheet.separator is None:
        sources = "; ".join(header.sheet.source for header in complete)
        raise InputError(f"{sources}: each has this table's columns; keep one sheet to a file")
    if best.repeated and not layout.may_repeat:
        raise InputError(f"{where}: more than one column is {best.repeated[0]}")
    for position in best.cells.faults if isinstance(best.cells, MarkedCells) else ():
        if best.cells[position].startswith("="):
            raise InputError(f"{where}: a heading is a formula with no saved value; type it as text")
    return best


def _missing(header: Header, layout: TableLayout) -> list[str]:
    return [column for column in layout.required if column not in header.positions]


def _best_header(sheet: Sheet, layout: TableLayout) -> Header | None:
    """The first row with every required column, else the one with the most columns."""
    columns, best = layout.columns_by_key(), None
    with suppress(InputError):  # under the wrong separator, good quoting looks bad
        for number, cells in islice(sheet.rows(), MAX_TITLE_ROWS + 1):
            header = _as_header(sheet, number, cells, columns, layout.last_words)
            header = layout.revise(header) if layout.revise else header
            if header.positions and not _missing(header, layout):
                return header
            if len(header.positions) > (len(best.positions) if best else 0):
                best = header
    return best


def _as_header(
    sheet: Sheet, number: int, cells: list[str], columns: Mapping[str, str], last_words: Sequence[str]
) -> Header:
    positions: dict[str, int] = {}
    exponents, repeated = {}, []
    for position, cell in enumerate(cells):
        words = heading_words(cell)
        exponent = UNITS.get(words[-1]) if words else None
        column = columns.get("".join(words))
        if column is None and exponent is not None:
            column = columns.get("".join(words[:-1]).removesuffix("in")) or columns.get("".join(words[:-1]))
        if column is None and words and words[-1].upper() in last_words:
            column = words[-1].upper()
        if column is None:
            continue
        if column in positions:
            repeated.append(column)
            continue
        positions[column] = position
        if exponent is not None:
            exponents[column] = exponent
    return Header(sheet, number, cells, positions, exponents, repeated)


def heading_key(heading: str) -> str:
    """Without case, spaces or punctuation."""
    return "".join(heading_words(heading))


def heading_words(heading: str) -> list[str]:
    return _WORDS.findall(heading.casefold())
