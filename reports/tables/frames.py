"""A data frame as a sheet. Neither pandas nor polars is imported, so both stay optional."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from pricing.errors import InputError
from reports.tables.cells import StoredNumber, stored_number
from reports.tables.files import NumberedCells, Sheet


def is_frame(table: object) -> bool:
    """A list of rows that are mappings counts as one."""
    is_rows = isinstance(table, Sequence) and len(table) > 0 and isinstance(table[0], Mapping)
    return is_rows or hasattr(table, "itertuples") or hasattr(table, "iter_rows")


def frame_sheet(frame: Any, name: str) -> Sheet:
    """The headings are row 0, so that the first row of data is row 1."""
    if not is_frame(frame):
        raise InputError(f"{name}: a {type(frame).__name__} is neither a path nor a data frame")
    return Sheet(name, partial(_numbered, frame))


def _numbered(frame: Any) -> NumberedCells:
    return enumerate([*map(_text, row)] for row in _rows(frame))


def _rows(frame: Any) -> Iterator[Iterable[object]]:
    if hasattr(frame, "iter_rows"):
        columns = [frame.get_column(name) for name in frame.columns]
        values = [each.to_numpy() if each.dtype.is_float() else each for each in columns]
        return chain([frame.columns], zip(*values, strict=True))
    if hasattr(frame, "itertuples"):
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        # An array gives each number in its own type, which shows how many of its digits count.
        return chain([frame.columns], zip(*(column.array for _, column in frame.items()), strict=True))
    headings = list(dict.fromkeys(chain.from_iterable(frame)))
    return chain([headings], (map(row.get, headings) for row in frame))


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    text = str(value)
    if text in ("None", "nan", "NaN", "NaT", "<NA>"):
        return ""
    if isinstance(value, datetime):
        return value.date().isoformat()
    if isinstance(value, float | np.floating | Decimal) and "inf" not in text.lower():
        return StoredNumber(f"{stored_number(text):f}")
    return text
