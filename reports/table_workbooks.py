"""An .xlsx workbook's cells as the text that they stand for."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any

from openpyxl import load_workbook

from pricing.errors import InputError
from reports.table_cells import StoredNumber
from reports.table_files import MAX_TABLE_BYTES

_LITERALS = re.compile(r'"[^"]*"|\\.')  # parts of a number format that are shown as they are


def read_workbook(path: Path, content: bytes) -> list[tuple[str, list[list[str]]]]:
    """Each visible sheet's title and rows."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes <= MAX_TABLE_BYTES:
            return _read_sheets(content)
    except Exception as error:  # openpyxl lets through whatever a damaged part makes its parsers raise
        raise InputError(f"{path}: is not a readable .xlsx workbook ({error})") from error
    raise InputError(f"{path}: a workbook may unpack to at most {MAX_TABLE_BYTES // 2**20} MiB")


def _read_sheets(content: bytes) -> list[tuple[str, list[list[str]]]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        workbook = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        sheets: list[Any] = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            sheet.reset_dimensions()  # some writers state too small a range, which would drop rows
        return [(sheet.title, [[_text(cell) for cell in row] for row in sheet.rows]) for sheet in sheets]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    number = Decimal(f"{value:.15g}" if isinstance(value, float) else value)  # a spreadsheet's precision
    style = _LITERALS.sub("", cell.number_format or "")
    if "%" in style:
        return StoredNumber(f"{number.scaleb(2):f}%")
    padded = set(style) == {"0"} and number == number.to_integral_value()  # firm 10, shown as 010
    return StoredNumber(f"{number:f}".zfill(len(style) if padded else 0))
