"""Where pricing/dates/holidays.json came from: the `holidays` library, under our own exceptions."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import cache

import holidays
from dateutil.easter import easter

from pricing.dates.days import EARLIEST, LATEST

_YEARS = range(EARLIEST.year, LATEST.year + 2)
_SATURDAY, _SUNDAY = 5, 6
_DAY = timedelta(days=1)


def _country(code: str, subdivision: str | None = None, *categories: str) -> set[date]:
    return set(holidays.country_holidays(code, subdivision, _YEARS, categories=categories or None))


def _every_year(*month_days: tuple[int, int]) -> set[date]:
    return {date(year, month, day) for year in _YEARS for month, day in month_days}


def _from_easter(*offsets: int) -> set[date]:
    return {easter(year) + offset * _DAY for year in _YEARS for offset in offsets}


def _mondays(month: int, first_possible_day: int, since: int = 0) -> Iterator[date]:
    for year in _YEARS:
        if year >= since:
            day = date(year, month, first_possible_day)
            yield day + (-day.weekday() % 7) * _DAY


@cache
def _us_federal() -> frozenset[date]:
    days = set(holidays.country_holidays("US", years=_YEARS, observed=False))
    days.update(_mondays(10, 8))  # Columbus Day, which the library leaves to the states
    days.discard(date(2021, 6, 19))  # the markets first kept Juneteenth in 2022
    return frozenset(days)


def _federal_reserve() -> set[date]:
    """A Sunday holiday is kept on Monday; a Saturday one is not moved."""
    return {day + _DAY if day.weekday() == _SUNDAY else day for day in _us_federal()}


def _sofr_days() -> set[date]:
    """Days with no SOFR fixing. A Saturday holiday is kept on Friday, but for New Year's and Veterans Day."""
    fridays = {day - _DAY for day in _us_federal() if day.weekday() == _SATURDAY and day.month not in (1, 11)}
    closures = {date(2004, 6, 11), date(2012, 10, 30), date(2018, 12, 5)}
    return _federal_reserve() | fridays | _from_easter(-2) | closures


def _toronto() -> set[date]:
    """Canada's settlement calendar. A weekend holiday takes the next free weekday."""
    days = _from_easter(-2)
    for month, first_day, since in ((2, 15, 2008), (5, 18, 0), (8, 1, 0), (9, 1, 0), (10, 8, 0)):
        days.update(_mondays(month, first_day, since))
    reconciliation = {day for day in _every_year((9, 30)) if day.year >= 2021}
    for day in sorted(_every_year((1, 1), (7, 1), (11, 11), (12, 25), (12, 26)) | reconciliation):
        while day.weekday() >= _SATURDAY or day in days:
            day += _DAY
        days.add(day)
    return days


def _target() -> set[date]:
    return set(holidays.financial_holidays("XECB", years=_YEARS))


def _copenhagen() -> set[date]:
    """Banks also close on Constitution Day, both eves and, since 2009, the day after Ascension."""
    after_ascension = {day for day in _from_easter(40) if day.year >= 2009}
    return _country("DK") | after_ascension | _every_year((6, 5), (12, 24), (12, 31))


def _stockholm() -> set[date]:
    midsummer_eves = {day - 3 * _DAY for day in _mondays(6, 22)}
    return _country("SE") | midsummer_eves | _every_year((12, 24), (12, 31))


def _kuala_lumpur() -> set[date]:
    """Lunar holidays are estimates until declared. The library leaves some on a Sunday, or on another holiday."""
    days = _country("MY", "14")
    return days | {day + _DAY for day in days if day.weekday() == _SUNDAY} | {date(2022, 2, 3)}


RULES: dict[str, Callable[[], set[date]]] = {
    "AUSY": lambda: _country("AU", "NSW", "public", "bank"),
    "DKCO": _copenhagen,
    "MYKL": _kuala_lumpur,
    "NOOS": lambda: _country("NO") | {day for day in _every_year((12, 24)) if day.year >= 2002},
    "PLWA": lambda: _country("PL"),
    "SEST": _stockholm,
    "USNY": _federal_reserve,
    "USGS": _sofr_days,
    "GBLO": lambda: _country("GB", "ENG"),
    "EUTA": _target,
    "JPTO": lambda: _country("JP", None, "public", "bank"),
    "CHZU": lambda: (
        _every_year((1, 1), (1, 2), (5, 1), (8, 1), (12, 25), (12, 26)) | _from_easter(-2, 1, 39, 50)
    ),
    "CATO": _toronto,
    "ZAJO": lambda: _country("ZA"),
}
