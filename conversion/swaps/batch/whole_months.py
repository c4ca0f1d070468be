"""Many legs whose periods are all regular, so that a month names a boundary and a cut is arithmetic."""

from collections.abc import Sequence
from datetime import date
from itertools import repeat

import numpy as np

from pricing.dates.calendars import Calendars
from pricing.dates.days import DATES, MONTH_COUNT, Days, Flags
from pricing.dates.rolls import ROLL_DATES, ROLL_NAMES
from pricing.grid import Grid
from pricing.terms import Schedule

_STUB_TYPES = np.array([None, "ShortInitial", "ShortFinal"], dtype=object)


class WholeMonths:
    """Arrays are by leg, and named as in `Grid`."""

    def __init__(self, grids: Days, calendars: Calendars) -> None:
        self._grids, self._calendars = grids, calendars
        self._column = column = dict(zip(Grid.__struct_fields__, grids, strict=True))
        self.roll, self.start, self.months = column["roll"], column["month_zero"], column["months"]
        self.payment_rule = column["payment_rule"]
        self.end = self.month_of_boundary(column["periods"])

    def __getitem__(self, chosen: Flags) -> "WholeMonths":
        return WholeMonths(self._grids[:, chosen], self._calendars)

    def is_regular(self) -> Flags:
        """Which have no stub, run between two roll dates, and pay each period. The rest must be left out."""
        column = self._column
        return (
            (self.months > 0)
            & (column["initial_stub"] + column["final_stub"] == 0)
            & (column["first"] == self._day(self.start))
            & (column["last"] == self._day(self.end))
            & (column["first_payment"] * column["periods_per_payment"] == 1)
            & (column["last_regular_payment"] == column["periods"])
        )

    def runs_with(self, other: "WholeMonths") -> Flags:
        return (self.roll == other.roll) & (self.start == other.start) & (self.end == other.end)

    def month_of_boundary(self, number: Days) -> Days:
        return self.start + number * self.months

    def boundary_after(self, month: Days) -> Days:
        return month + self.months - (month - self.start) % self.months

    def boundary_before(self, month: Days) -> Days:
        return month - 1 - (month - 1 - self.start) % self.months

    def adjusted(self, month: Days) -> Days:
        return self._calendars.apply(self._rule(month), self._day(month))

    def payment_day(self, cut: Days) -> Days:
        """When each leg, cut short in that month, makes its last payment."""
        return self._calendars.apply(self.payment_rule, self.adjusted(cut))

    def dates(
        self, opens: Days, closes: Days, frequencies: Sequence[str], paid: Days, months: Days | None = None
    ) -> tuple[list[Schedule], list[Grid]]:
        """What `cut_dates` gives for the periods between two months, of which one at least is a boundary.

        `months` is the length of each of `frequencies`, where that is not the leg's own. `paid` has payment rules.
        """
        months = self.months if months is None else months
        first_end = np.minimum(self.boundary_after(opens), closes)
        last_start = np.maximum(self.boundary_before(closes), opens)
        count = np.where(first_end < closes, (last_start - first_end) // self.months + 2, 1)
        rolls = months > 0
        initial = rolls & (first_end - opens != months)
        final = (count > 1) & (closes - last_start != months)
        first, last, first_rule, last_rule = (
            *map(self._day, (opens, closes)),
            *map(self._rule, (opens, closes)),
        )
        period_rule = self._column["period_rule"]
        adjustments, lags = np.array(self._calendars.meanings, dtype=object).T
        schedules = map(
            Schedule, DATES[first].tolist(), DATES[last].tolist(), frequencies,
            ROLL_NAMES[self.roll * rolls].tolist(),
            *(adjustments[rule].tolist() for rule in (first_rule, last_rule, period_rule)),
            frequencies, adjustments[paid].tolist(), lags[paid].tolist(),
            self._dates_where(initial, first_end), self._dates_where(final, last_start),
            _STUB_TYPES[initial + 2 * final].tolist(),
        )  # fmt: skip
        counts = count.tolist()
        grids = map(
            Grid, first.tolist(), last.tolist(), counts, np.where(rolls, self.roll, 1).tolist(),
            ((first_end - months) * rolls).tolist(), months.tolist(), initial.tolist(), final.tolist(),
            repeat(1), repeat(1), counts,
            first_rule.tolist(), period_rule.tolist(), last_rule.tolist(), paid.tolist(),
        )  # fmt: skip
        return list(schedules), list(grids)

    def _day(self, month: Days) -> Days:
        return ROLL_DATES.take(
            self.roll * MONTH_COUNT + month, mode="clip"
        )  # a stub's month may be past the table

    def _rule(self, month: Days) -> Days:
        column = self._column
        inner = np.where(month == self.end, column["last_rule"], column["period_rule"])
        return np.where(month == self.start, column["first_rule"], inner)

    def _dates_where(self, is_stated: Flags, month: Days) -> list[date | None]:
        dates = np.full(len(month), None)
        dates[is_stated] = DATES[self._day(month)[is_stated]]
        return list(dates.tolist())
