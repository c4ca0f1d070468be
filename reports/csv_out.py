"""The one writer of CSV."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

from pricing.amounts import decimal_text
from reports.files_out import whole_file

Cell = str | int | float | Decimal | date | None


_FORMULA_STARTS = ("=", "+", "-", "@")
_SPECIAL_STARTS = (*_FORMULA_STARTS, " ", "'")
# Text with apostrophes of its own before a formula gets one more, so that no two texts are written alike.
_MAY_BE_RUN = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])").match
_SPACE_FIRST = re.compile(r" (?<=, )").search
_SIGN_FIRST = re.compile(r"[=+@](?<=,.)").search
_MINUS_BEFORE_TEXT = re.compile(r"-(?<=,-)(?![0-9]+(?:\.[0-9]+)?(?:,|\Z))").search
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]').search
_NEGATIVE_NUMBER = re.compile(r"-\d+(?:\.\d+|D)?", re.A).fullmatch  # or of days: -2D is no formula


def csv_line(cells: Iterable[Cell]) -> str:
    """One row, with its newline. Text that a spreadsheet would run gets a leading apostrophe."""
    return ",".join(map(cell_text, cells)) + "\n"


def cell_text(cell: Cell) -> str:
    if isinstance(cell, float | Decimal):
        return decimal_text(Decimal(str(cell or abs(cell))))  # never -0.00
    return "" if cell is None else escaped(str(cell))


def joined(texts: Sequence[str]) -> str:
    """A row of cells that are all text, with no newline."""
    line = ",".join(texts)
    # Few rows have a cell that needs care, so the row is searched as a whole, by the quickest means.
    if (
        line.count(",") < len(texts)
        and line.isprintable()
        and not ('"' in line or ";" in line or line.startswith(_SPECIAL_STARTS) or _MINUS_BEFORE_TEXT(line))
        and ",'" not in line
        and not (" " in line and _SPACE_FIRST(line))
        and not (("=" in line or "+" in line or "@" in line) and _SIGN_FIRST(line))
    ):
        return line
    return ",".join(map(escaped, texts))


def escaped(text: str) -> str:
    if text.isalnum() or not text:
        return text
    if _MAY_BE_RUN(text) and not _NEGATIVE_NUMBER(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES(text) else text


def as_it_was(text: str) -> str:
    """Undo the apostrophe that `csv_line` puts before text that a spreadsheet would run."""
    return text[1:] if text.startswith("'") and _MAY_BE_RUN(text) else text


def write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[Cell]]) -> None:
    """Write UTF-8 CSV that appears whole or not at all."""
    with whole_file(path) as file:
        file.write(csv_line(header).encode())
        file.writelines(csv_line(row).encode(errors="backslashreplace") for row in rows)


@lru_cache(maxsize=2**15)
def us_date(day: date) -> str:
    return f"{day.month:02}/{day.day:02}/{day.year:04}"


def from_us_date(text: str) -> date:
    month, day, year = map(int, text.split("/"))
    return date(year, month, day)
