"""Day count fractions (2006 ISDA Definitions, section 4.16)."""

from collections.abc import Callable

import numpy as np

from pricing.dates.days import (
    ALL_DAYS,
    DAY_OF_MONTH,
    MONTH_OF,
    MONTH_START,
    Codes,
    Days,
    Flags,
    Floats,
    to_date,
)
from pricing.errors import UnpriceableError

_YEAR_OF = MONTH_OF // 12
_YEAR_START = MONTH_START[::12]
_YEARS_SINCE_1970 = _YEAR_OF + (ALL_DAYS - _YEAR_START[_YEAR_OF]) / np.diff(_YEAR_START)[_YEAR_OF]
_ENDS_MONTH = MONTH_START[MONTH_OF + 1] == ALL_DAYS + 1


def _thirty(start: Days, end: Days, start_day: Days, end_day: Days) -> Floats:
    return (30 * (MONTH_OF[end] - MONTH_OF[start]) + end_day - start_day) / 360


def _bond_basis(start: Days, end: Days, _: Flags) -> Floats:
    start_day, end_day = np.minimum(DAY_OF_MONTH[start], 30), DAY_OF_MONTH[end]
    return _thirty(start, end, start_day, end_day - ((end_day == 31) & (start_day == 30)))


def _eurobond_basis(start: Days, end: Days, _: Flags) -> Floats:
    return _thirty(start, end, np.minimum(DAY_OF_MONTH[start], 30), np.minimum(DAY_OF_MONTH[end], 30))


def _thirty_e_isda(start: Days, end: Days, ends_swap: Flags) -> Floats:
    matures_in_february = ends_swap & (MONTH_OF[end] % 12 == 1)
    start_day = np.where(_ENDS_MONTH[start], 30, DAY_OF_MONTH[start])
    return _thirty(
        start, end, start_day, np.where(_ENDS_MONTH[end] & ~matures_in_february, 30, DAY_OF_MONTH[end])
    )


_FRACTIONS: dict[str, Callable[[Days, Days, Flags], Floats]] = {
    "1/1": lambda start, end, _: np.ones(len(start)),
    "ACT/360": lambda start, end, _: (end - start) / 360,
    "ACT/365.FIXED": lambda start, end, _: (end - start) / 365,
    "ACT/ACT.ISDA": lambda start, end, _: _YEARS_SINCE_1970[end] - _YEARS_SINCE_1970[start],
    "30/360": _bond_basis,
    "30E/360": _eurobond_basis,
    "30E/360.ISDA": _thirty_e_isda,
}
_NUMBERS = {name: number for number, name in enumerate(_FRACTIONS)}
_COMMONEST = "ACT/360"
ONCE = _NUMBERS["1/1"]
ICMA = _NUMBERS["ACT/ACT.ICMA"] = _NUMBERS["ACT/ACT.ISMA"] = len(_FRACTIONS)  # it needs the leg's schedule
_RULES = tuple(_FRACTIONS.values())
_BY_DAYS = {_NUMBERS[name] for name in ("ACT/360", "ACT/365.FIXED", "ACT/ACT.ISDA", "30E/360")}


def day_count_number(name: str) -> int:
    if name not in _NUMBERS:
        raise UnpriceableError(f"dayCountFraction {name} is not supported")
    return _NUMBERS[name]


def year_fractions(day_counts: Codes, start: Days, end: Days, ends_swap: Flags) -> Floats:
    """Each period's fraction under its own day count, given by number. The caller fills in ICMA's."""
    fractions = _FRACTIONS[_COMMONEST](start, end, ends_swap)  # cheaper on all rows than picking out its own
    for number, (name, rule) in enumerate(_FRACTIONS.items()):
        if name != _COMMONEST and len(rows := (day_counts == number).nonzero()[0]):
            fractions[rows] = rule(start[rows], end[rows], ends_swap[rows])
    return fractions


def year_fraction(day_count: int, start: int, end: int, *, ends_swap: bool) -> float:
    return _RULES[day_count](np.array([start]), np.array([end]), np.array([ends_swap])).item()


def parts_add_up(day_count: int, cut: int, end: int) -> bool:
    """Whether a period that is cut in two is sure to keep its fraction."""
    if day_count == _NUMBERS["30/360"]:
        return to_date(cut).day < 31 and to_date(end).day < 31
    return day_count in _BY_DAYS
