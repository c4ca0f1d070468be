"""The one writer of CSV."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

from reports.files_out import whole_file

Cell = str | int | float | Decimal | date | None


_FORMULA_STARTS = ("=", "+", "-", "@")
_SPECIAL_STARTS = (*_FORMULA_STARTS, " ")
_SPACE_FIRST = re.compile(r" (?<=, )").search
_SIGN_FIRST = re.compile(r"[=+@](?<=,.)").search
_MINUS_BEFORE_TEXT = re.compile(r"-(?<=,-)(?![0-9]+(?:\.[0-9]+)?(?:,|\Z))").search
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]').search
_NEGATIVE_NUMBER = re.compile(r"-\d+(?:\.\d+|D)?", re.A).fullmatch  # or of days: -2D is no formula


def csv_line(cells: Iterable[Cell]) -> str:
    """One row, with its newline. Text that a spreadsheet would run gets a leading apostrophe."""
    return joined(as_texts(cells)) + "\n"


def as_texts(cells: Iterable[Cell]) -> list[str]:
    return [
        cell
        if type(cell) is str
        else ""
        if cell is None
        else decimal_text(cell)
        if type(cell) is Decimal
        else _plain(cell)
        for cell in cells
    ]


def joined(texts: Sequence[str]) -> str:
    """The same, for cells that are text already, and with no newline."""
    line = ",".join(texts)
    # Few rows have a cell that needs care, so the row is searched as a whole, by the quickest means.
    if (
        line.count(",") < len(texts)
        and line.isprintable()
        and not ('"' in line or ";" in line or line.startswith(_SPECIAL_STARTS) or _MINUS_BEFORE_TEXT(line))
        and not (" " in line and _SPACE_FIRST(line))
        and not (("=" in line or "+" in line or "@" in line) and _SIGN_FIRST(line))
    ):
        return line
    return ",".join([text and (text if text.isalnum() else _text(text)) for text in texts])


def decimal_text(value: Decimal) -> str:
    """With no exponent, and never -0.00. `str` is far quicker than `format`, and mostly the same."""
    text = str(value)
    if "E" in text or (not value and "-" in text):
        return format(value if value else abs(value), "f")
    return text


def _plain(value: Cell) -> str:
    return decimal_text(Decimal(str(value))) if isinstance(value, float | Decimal) else str(value)


def _text(text: str) -> str:
    if text.startswith(("\t", "\r")) or (
        text.lstrip().startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER(text)
    ):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES(text) else text


def as_it_was(text: str) -> str:
    """Undo the apostrophe that `csv_line` puts before text that a spreadsheet would run."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[Cell]]) -> None:
    """Write UTF-8 CSV that appears whole or not at all."""
    with whole_file(path) as file:
        file.write(csv_line(header).encode())
        file.writelines(csv_line(row).encode(errors="backslashreplace") for row in rows)


@lru_cache(maxsize=2**15)
def us_date(day: date) -> str:
    return f"{day.month:02}/{day.day:02}/{day.year:04}"
