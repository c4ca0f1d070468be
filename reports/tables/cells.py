"""What one cell's text can mean. Where that is two things, both are given, and the table must settle it."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from pricing.market.data import OVERNIGHT

DateOrder = Literal["month first", "day first"]
DecimalMark = Literal[".", ","]

UNITS = {"%": -2, "percent": -2, "pct": -2, "bp": -4, "bps": -4, "decimal": 0}  # as powers of ten
SPREADSHEET_DIGITS = 15
FIRST_YEAR, LAST_YEAR = 1900, 2199
_MAX_LENGTH = 60  # of a date or a number
_LAST_SHORT_YEAR = 79  # 21-Apr-79 is in 2079, and 21-Apr-80 in 1980
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}

_TIME = re.compile(r"[T ]\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([AP]M)?\s*(Z|[+-]\d\d:?\d\d)?$|Z$", re.I | re.A)
# 23:00 UTC may well be the next day's midnight where the table was made
_UTC_PAST_MIDNIGHT = re.compile(r"[T ](?!00:00)\d\d:[\d:.]+ ?(Z|\+00:?00)$", re.I | re.A)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", re.A)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)", re.A)
_NAMED = tuple(
    re.compile(pattern.replace("_", "[-/., ]"), re.I | re.A)
    for pattern in (
        r"(?P<year>\d{4})_(?P<month>[a-z]+)_(?P<day>\d\d?)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?_*(?P<month>[a-z]+)_*(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]+)_*(?P<day>\d\d?)(?:st|nd|rd|th)?_+(?P<year>\d{4}|\d\d)",
    )
)

_NUMBERED_MONTH = re.compile(r"(\d{4})[-/]?(\d\d)(?:\.0|-01)?", re.A)  # data frames add the .0
_NAMED_MONTH = re.compile(r"([a-z]+)[-/. ']*(\d{4}|\d\d)", re.I | re.A)

_TENOR = re.compile(r"0*([1-9]\d{0,3}) ?(D|W|M|Y)(?:AYS?|EEKS?|KS?|ONTHS?|OS?|EARS?|RS?)?", re.A)

_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
_THOUSANDS_MARKS: dict[DecimalMark, str] = {".": ",", ",": "."}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?0?\d\d?)?"
        rf"|[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*(?:[{mark}]\d*)?)",
        re.A,
    )
    for mark, group in _THOUSANDS_MARKS.items()
}


class StoredNumber(str):
    """A workbook's numeric cell. Its point is a decimal point, whatever the locale."""

    __slots__ = ()


class MarkedCells(list[str]):
    """A workbook's row in which some cells are not what their text suggests."""

    def __init__(self, cells: Iterable[str], faults: dict[int, str]) -> None:
        super().__init__(cells)
        self.faults = faults  # by position, why a cell cannot be read
        self.merged_down: set[int] = set()  # the positions of the cells that it shares with other rows


def stored_number(text: str) -> Decimal:
    """A binary number to a spreadsheet's precision. A whole one keeps its digits."""
    return Decimal(text if text.isdigit() else f"{float(text):.{SPREADSHEET_DIGITS}g}")


def date_readings(text: str) -> dict[DateOrder, date]:
    """The date under each order in which the text is one."""
    if len(text) > _MAX_LENGTH or _UTC_PAST_MIDNIGHT.search(text):
        return {}
    if ":" in text or text.endswith("Z"):
        text = _TIME.sub("", text).strip()
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, found.groups())
        return _in_either_order(_date(year, int(month), day))
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = found.groups()
        readings: dict[DateOrder, date | None] = {
            "month first": _date(year, int(first), second),
            "day first": _date(year, int(second), first),
        }
        return {order: each for order, each in readings.items() if each}
    for pattern in _NAMED:
        if found := pattern.fullmatch(text):
            named_month = _MONTHS.get(found["month"].lower(), 0)
            return _in_either_order(_date(found["year"], named_month, found["day"]))
    return {}


def may_start_with_year(text: str) -> bool:
    """Whether the text is like 23/04/21, which is as good a date from either end."""
    found = _YEAR_LAST.match(text)
    return found is not None and len(found[3]) == 2


def _in_either_order(day: date | None) -> dict[DateOrder, date]:
    return {"month first": day, "day first": day} if day else {}


def _date(year: str, month: int, day: str) -> date | None:
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year <= _LAST_SHORT_YEAR else 1900
    if FIRST_YEAR <= full_year <= LAST_YEAR:
        with suppress(ValueError):
            return date(full_year, month, int(day))
    return None


def number_readings(text: str) -> dict[DecimalMark, Decimal]:
    """The number under each decimal mark with which the text is one."""
    if len(text) > _MAX_LENGTH:
        return {}
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if found := pattern.fullmatch(text):
            ungrouped = text.replace(found["group"], "") if found["group"] else text
            readings[mark] = Decimal(ungrouped.replace(",", "."))
    return readings


def plain_letters(text: str) -> str:
    """Without the no-break spaces and wide letters that pasting brings in, and that nobody can see."""
    return unicodedata.normalize("NFKC", text)


@lru_cache(maxsize=256)
def plain_tenor(text: str) -> str | None:
    """One spelling for each tenor, such as 1D for O/N and 1Y for 12 months. None if the text is no tenor."""
    if text.upper() in ("ON", "O/N", "OVERNIGHT"):
        return OVERNIGHT
    found = _TENOR.fullmatch(text.upper())
    if found is None:
        return None
    count, unit = int(found[1]), found[2]
    return f"{count // 12}Y" if unit == "M" and count % 12 == 0 else f"{count}{unit}"


def split_unit(text: str) -> tuple[str, int | None]:
    if not text[-1:].isdigit():
        for suffix, exponent in UNITS.items():
            if text.lower().endswith(suffix):
                return text[: -len(suffix)].rstrip(), exponent
    return text, None


def plain_month(text: str) -> str | None:
    """A contract month as YYYYMM. A spreadsheet turns Sep-23 into the first of that month."""
    if found := _NUMBERED_MONTH.fullmatch(text):
        return found[1] + found[2]
    if (found := _NAMED_MONTH.fullmatch(text)) and (
        first := _date(found[2], _MONTHS.get(found[1].lower(), 0), "1")
    ):
        return f"{first:%Y%m}"
    return None
