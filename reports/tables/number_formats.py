"""What a workbook's number stands for under its format: a date, a percentage, a padded id or an amount."""

import re
from collections.abc import Callable
from datetime import datetime, time
from decimal import Decimal
from functools import partial

from openpyxl.styles.numbers import is_date_format
from openpyxl.utils.datetime import from_excel

from reports.tables.cells import StoredNumber, stored_number

# These parts of a format are shown as they are, or are padding, a colour or a condition.
_NOT_CODES = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_SECTIONS = re.compile(r'(?:"[^"]*"|\\.|[^;])+')
_UNIT = re.compile(r"(?<![a-z])(%|pct|percent|bps?|k|m|mm|mn|mio|million|bn|y|d)(?![a-z])", re.I)
_SCALED = re.compile(r"[0#?],+(?![0#?,])")


def number_reader(code: str, epoch: datetime) -> Callable[[str], str]:
    """A function from a cell's stored number to its text."""
    if is_date_format(code):
        return partial(_date, epoch)
    positive, negative, *_ = [*map(_section_reader, _SECTIONS.findall(code)[:2] or [""])] * 2
    return lambda stored: (negative if stored.startswith("-") else positive)(stored_number(stored))


def _section_reader(section: str) -> Callable[[Decimal], str]:
    codes = _NOT_CODES.sub("", section)
    if "%" in codes:
        return lambda number: StoredNumber(f"{number.scaleb(2):f}%")
    shown = "".join(quoted or escaped for quoted, escaped in _NOT_CODES.findall(section))
    # A unit that is only shown does not scale the number, so the number is in that unit.
    if (unit := _UNIT.search(shown)) and not _SCALED.search(codes):
        return lambda number: StoredNumber(f"{number:f}{unit[1]}")
    width = len(codes) if set(codes) == {"0"} else 0  # Firm 10 is shown as 010.
    return lambda number: StoredNumber(f"{number:f}".zfill(width if number == int(number) else 0))


def _date(epoch: datetime, stored: str) -> str:
    try:
        return date_text(from_excel(float(stored), epoch))
    except (OverflowError, ValueError):
        return "#VALUE!"


def date_text(moment: object) -> str:
    is_day = isinstance(moment, datetime) and moment.time() == time()
    return str(moment)[:10] if is_day else str(moment)
