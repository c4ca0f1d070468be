"""Dates as day numbers, so that a rule about dates is an array looked up by date."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pricing.errors import UnpriceableError

Days = NDArray[np.intp]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]  # each one of a few choices, by number

# Holiday rules end in 2100. The tables run past both limits, so that moving a valid date stays inside them.
EARLIEST = date(1975, 1, 1)
LATEST = date(2099, 12, 31)
_EPOCH = date(1970, 1, 1).toordinal()
MONTH_COUNT = (2104 - 1970) * 12

# The day number on which each month starts, with January 1970 as month 0
MONTH_START: Days = np.arange(MONTH_COUNT + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.intp)
DAY_COUNT = int(MONTH_START[-1])
ALL_DAYS: Days = np.arange(DAY_COUNT)
MONTH_OF: Days = np.repeat(np.arange(MONTH_COUNT), np.diff(MONTH_START))
DAY_OF_MONTH: Days = ALL_DAYS - MONTH_START[MONTH_OF] + 1
WEEKDAY: Days = (ALL_DAYS + 3) % 7  # Monday is 0

# Lists serve one day at a time several times faster than arrays do.
_DATES: list[date] = ALL_DAYS.astype("datetime64[D]").tolist()
_MONTHS: list[int] = MONTH_OF.tolist()
to_date: Callable[[int], date] = _DATES.__getitem__
month_of: Callable[[int], int] = _MONTHS.__getitem__


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def nearest_day_numbers(days: Iterable[date]) -> Days:
    """A date outside the calendars counts as their first or last."""
    ordinals = np.fromiter(map(date.toordinal, days), np.intp)
    return ordinals.clip(EARLIEST.toordinal(), LATEST.toordinal()) - _EPOCH


def checked_day(day: date, name: str) -> int:
    if not EARLIEST <= day <= LATEST:
        raise UnpriceableError(f"{name} {day} is outside the calendars, which cover {EARLIEST} to {LATEST}")
    return day.toordinal() - _EPOCH


@cache
def tenor_length(tenor: str) -> tuple[int, int]:
    """A tenor as (months, days), of which one is 0. Both are for "1T"."""
    match = re.fullmatch(r"([1-9]\d{0,3})([DWMYT])", tenor)
    if not match:
        raise UnpriceableError(f"{tenor!r} is not a tenor such as 1W, 3M or 1Y")
    count = int(match[1])
    return {"D": (0, count), "W": (0, 7 * count), "M": (count, 0), "Y": (12 * count, 0), "T": (0, 0)}[
        match[2]
    ]


@cache
def standard_tenor(tenor: str) -> str:
    """The spelling under which market data and programs list a tenor: a year is 12M."""
    months, _ = tenor_length(tenor)
    return f"{months}M" if months else tenor


def add_tenor(days: Days, tenor: str) -> Days:
    """Unadjusted, with no end-of-month rule: a day that the month lacks falls on its last."""
    months, extra_days = tenor_length(tenor)
    month = np.minimum(MONTH_OF[days] + months, MONTH_COUNT - 1)
    moved = np.minimum(MONTH_START[month] + DAY_OF_MONTH[days], MONTH_START[month + 1]) - 1
    return np.minimum(moved + extra_days, DAY_COUNT - 1)
