"""Business days. Every way of moving a date is a table from day to day, built once and looked up in bulk."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache

import numpy as np

from pricing.dates.centres import KNOWN_CENTRES, holidays_of
from pricing.dates.days import (
    ALL_DAYS,
    DAY_COUNT,
    MONTH_OF,
    WEEKDAY,
    Days,
    Flags,
    checked_day,
    day_number,
    to_date,
)
from pricing.errors import InvalidTermsError, UnpriceableError
from pricing.terms import UNADJUSTED, Adjustment, Convention

_USUAL_RULES = 32


@lru_cache(maxsize=16)
def _open_days(holidays: frozenset[date]) -> tuple[Flags, Days, Days, Days]:
    """A correction or a proof makes calendars for each close that it goes through, and they seldom differ."""
    is_open = WEEKDAY < 5
    is_open[[day_number(day) for day in holidays]] = False
    so_far = np.cumsum(is_open)
    return is_open, np.flatnonzero(is_open), so_far - is_open, so_far - 1


class Calendars:
    """The known business centres, with a user's further holidays and centres."""

    def __init__(
        self,
        extra_holidays: Mapping[str, Iterable[date]] | None = None,
        whole: Iterable[str] = (),
        cancelled: Mapping[str, Iterable[date]] | None = None,
    ) -> None:
        """For the centres in `whole`, the user's holidays stand in place of ours. `cancelled` are struck out."""
        self._cancelled = cancelled or {}
        self._known = KNOWN_CENTRES.difference(whole)
        self._extra = {centre: frozenset(days) for centre, days in (extra_holidays or {}).items()}
        self._rule_numbers: dict[tuple[Adjustment, int], int] = {(UNADJUSTED, 0): 0}
        self._tables: Days = np.empty((_USUAL_RULES, DAY_COUNT), dtype=np.intp)
        self._tables[0] = ALL_DAYS
        self._open_days: dict[tuple[str, ...], tuple[Days, Days, Days]] = {}

    def business_days(self, centres: Iterable[str]) -> Flags:
        return _open_days(self._holidays(centres))[0].copy()

    def _holidays(self, centres: Iterable[str]) -> frozenset[date]:
        closed = frozenset[date]()
        for centre in centres:
            if centre not in self._known and centre not in self._extra:
                raise UnpriceableError(
                    f"businessCenter {centre} has no calendar: give its holidays in the program"
                )
            closed |= self._extra.get(centre, frozenset())
            if centre in self._known:
                closed |= holidays_of(centre).difference(self._cancelled.get(centre, ()))
        return closed

    def rule(self, adjustment: Adjustment, offset: int = 0) -> int:
        """The number of the rule "move `offset` business days, or with no offset, adjust"."""
        try:
            return self._rule_numbers[adjustment, offset]
        except KeyError:
            table = self._build(adjustment, offset)
        number = len(self._rule_numbers)
        if number == len(self._tables):
            self._tables = np.concatenate([self._tables, self._tables])
        self._tables[number] = table
        self._rule_numbers[adjustment, offset] = number
        return number

    def apply(self, rules: Days, days: Days) -> Days:
        """Move each day by its own rule."""
        places = rules * DAY_COUNT
        places += days
        return self._tables.take(places)

    def apply_one(self, rule: int, day: int) -> int:
        return self._tables.item(rule, day)

    def rule_table(self, rule: int) -> Days:
        """Where one rule takes every day."""
        table: Days = self._tables[rule]
        return table

    def table(self, centres: tuple[str, ...], convention: Convention = "NONE", offset: int = 0) -> Days:
        return self.rule_table(self.rule(Adjustment(convention, centres), offset))

    def moved_day(self, day: date, name: str, adjustment: Adjustment, offset: int = 0) -> int:
        """`name` says which date it is, should it be outside the calendars."""
        return self.apply_one(self.rule(adjustment, offset), checked_day(day, name))

    def move(self, day: date, adjustment: Adjustment, offset: int = 0) -> date:
        return to_date(self.moved_day(day, "the date", adjustment, offset))

    def _nearest_open_days(self, centres: tuple[str, ...]) -> tuple[Days, Days, Days]:
        """The business days, and for every day the place among them of the next and of the last."""
        if centres not in self._open_days:
            self._open_days[centres] = _open_days(self._holidays(centres))[1:]
        return self._open_days[centres]

    def _build(self, adjustment: Adjustment, offset: int) -> Days:
        if not offset and adjustment.convention == "NONE":
            return ALL_DAYS
        if not adjustment.centres:
            raise InvalidTermsError("businessCenters are missing from a date that is adjusted or offset")
        open_days, on_or_after, on_or_before = self._nearest_open_days(adjustment.centres)
        if offset:
            return open_days.take((on_or_before if offset > 0 else on_or_after) + offset, mode="clip")
        following = open_days.take(on_or_after, mode="clip")
        preceding = open_days.take(on_or_before, mode="clip")
        wanted, other = (
            (following, preceding) if "FOLLOWING" in adjustment.convention else (preceding, following)
        )
        if adjustment.convention.startswith("MOD"):
            return np.where(MONTH_OF[wanted] == MONTH_OF, wanted, other)
        return wanted
