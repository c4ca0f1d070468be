"""A file as rows of text, whatever its encoding or separator. It knows nothing of columns' meaning."""

import csv
import io
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, islice
from pathlib import Path

from pricing.errors import InputError
from reports.tables.encodings import (
    NOT_TEXT,
    SNIFFED_BYTES,
    Opener,
    decoded_lines,
    encoding_of,
    likely_encodings,
)
from reports.tables.limits import MAX_STREAMED_BYTES, MAX_TABLE_BYTES

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
SEPARATORS = (",", ";", "\t", "|")

NumberedCells = Iterator[tuple[int, list[str]]]

_END = "\0"  # no decoded text holds it
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ROWS_AT_ONCE = 500


@dataclass(frozen=True, slots=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or text split at one separator."""

    source: str  # what messages call it
    rows: Callable[[], NumberedCells]
    separator: str | None = None  # None in a workbook
    is_hidden: bool = False


def tables_in(folder: Path) -> list[Path]:
    """The folder's tables, without hidden files and a spreadsheet's lock files."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
    return [
        file
        for file in files
        if file.suffix.lower() in SUFFIXES and not file.name.startswith((".", "~$")) and not file.is_dir()
    ]


def read_sheets(path: Path) -> list[Sheet]:
    content = _read_bytes(path)
    if _is_workbook(path, content):
        from reports.tables.workbooks import read_workbook

        return [_numbered(path, *each) for each in read_workbook(path, content)]
    return _text_sheets(path, partial(io.BytesIO, content))


def _numbered(
    name: Path | str, title: str, rows: Callable[[], Iterable[list[str]]], is_hidden: bool
) -> Sheet:
    source = f"{name}, {'hidden ' if is_hidden else ''}sheet {title}"
    return Sheet(source, lambda: enumerate(rows(), 1), is_hidden=is_hidden)


def _is_workbook(path: Path | str, start: bytes) -> bool:
    if start.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: this is an .xls or password-protected workbook; save it as .xlsx or CSV")
    return start.startswith(_ZIP)


def _text_sheets(path: Path | str, opener: Opener) -> list[Sheet]:
    lines = partial(decoded_lines, opener, encoding_of(str(path), opener))
    return [Sheet(str(path), partial(_split, path, lines, each), each) for each in SEPARATORS]


def streamed_rows(path: Path, separator: str = ",") -> NumberedCells:
    """The rows of a text file of any size. Only its start can show the encoding, so it must be Unicode."""
    with path.open("rb") as start:
        encoding = likely_encodings(start.read(SNIFFED_BYTES))[0]
    with path.open(encoding=encoding, newline="") as file:
        reader = csv.reader(file, delimiter=separator, strict=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except UnicodeError:
            raise InputError(f"{path}: {NOT_TEXT}") from None
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}") from None


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_TABLE_BYTES
            content = b"" if too_large else file.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if too_large or len(content) > MAX_TABLE_BYTES:
        raise InputError(f"{path}: a table may be at most {MAX_TABLE_BYTES // 2**20} MiB")
    return content


def _split(path: Path | str, lines: Callable[[], Iterable[str]], separator: str) -> NumberedCells:
    """Rows are numbered by the line on which they start."""
    # The extra last line is a row of its own, unless an open quote has swallowed it
    reader = csv.reader(chain(lines(), [_END]), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    raise InputError(f"{path}, row {number}: a quote is never closed")
                return
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: a quote is never closed, or a cell is too long") from error


def streamed_sheets(path: Path, name: str, scratch: Path) -> list[Sheet]:
    """`name` is what messages call the file. A workbook is slow to parse, so its rows are kept in `scratch`."""
    try:
        with path.open("rb") as file:
            if not _is_workbook(name, file.read(8)):
                return _text_sheets(name, lambda: path.open("rb"))
            from reports.tables.workbooks import each_sheet

            files = (scratch / f"sheet-{number}" for number in count())
            sheets = each_sheet(name, file, MAX_STREAMED_BYTES, lambda _, rows: _spooled(next(files), rows))
            return [_numbered(name, *each) for each in sheets]
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from error


def _spooled(path: Path, rows: Iterator[list[str]]) -> Callable[[], Iterator[list[str]]]:
    with path.open("wb") as file:
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            pickle.dump(batch, file)
    return partial(_unspooled, path)


def _unspooled(path: Path) -> Iterator[list[str]]:
    with path.open("rb") as file:
        while file.peek(1):
            yield from pickle.load(file)
