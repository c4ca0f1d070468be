"""The dated calculation periods of many legs, end to end in flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pricing.calendars import Calendars
from pricing.days import DAY_COUNT, EARLIEST, LATEST, MONTH_COUNT, Days, Flags, Floats, day_number
from pricing.grid import Grid
from pricing.rolls import ROLL_DATES
from pricing.terms import Steps


@dataclass(frozen=True, slots=True)
class Periods:
    first_row: Days  # by leg, and one more: leg i has rows first_row[i] up to first_row[i + 1]
    leg: Days  # this and the rest are by row
    unadjusted_start: Days
    start: Days
    end: Days
    payment: Days  # the day on which the period's interest is paid
    ends_payment: Flags  # whether it is the last period of its payment

    def rows(self, leg: int) -> slice:
        return slice(self.first_row.item(leg), self.first_row.item(leg + 1))

    def step_values(self, steps_by_leg: Sequence[Steps]) -> Floats:
        """Each period's value of its leg's notional, rate or spread."""
        values = np.array([float(steps.initial) for steps in steps_by_leg], dtype=np.float64)[self.leg]
        stepped = [leg for leg, steps in enumerate(steps_by_leg) if steps.steps]
        if not stepped:
            return values
        # One search serves the batch, on keys that sort by leg and then by day.
        keys: list[int] = []
        amounts: list[float] = []
        for leg in stepped:
            steps = steps_by_leg[leg]
            keys += [
                leg * DAY_COUNT,
                *(leg * DAY_COUNT + day_number(min(max(day, EARLIEST), LATEST)) for day, _ in steps.steps),
            ]
            amounts += [float(steps.initial), *(float(value) for _, value in steps.steps)]
        is_stepped = np.zeros(len(steps_by_leg), dtype=np.bool_)
        is_stepped[stepped] = True
        rows = np.flatnonzero(is_stepped[self.leg])
        found = np.searchsorted(keys, self.leg[rows] * DAY_COUNT + self.unadjusted_start[rows], side="right")
        values[rows] = np.array(amounts)[found - 1]
        return values


def expand(grids: Sequence[Grid], calendars: Calendars) -> Periods:
    width = len(Grid._fields)
    table = np.fromiter(chain.from_iterable(grids), np.intp, len(grids) * width).reshape(-1, width)
    column = dict(zip(Grid._fields, np.ascontiguousarray(table.T), strict=True))
    first_row = np.concatenate([[0], np.cumsum(column["periods"])])
    firsts, lasts = first_row[:-1], first_row[1:] - 1
    leg = np.repeat(np.arange(len(grids)), column["periods"])
    boundary = np.arange(1, len(leg) + 1) - firsts[leg]  # the one that ends each period

    month = column["month_zero"][leg] + boundary * column["months"][leg]
    month[lasts] = 0  # a final stub's month may be past the table, and is not used
    unadjusted_end = ROLL_DATES.ravel()[column["roll"][leg] * MONTH_COUNT + month]
    end = calendars.apply(column["period_rule"][leg], unadjusted_end)
    end[lasts] = calendars.apply(column["last_rule"], column["last"])
    unadjusted_start, start = np.roll(unadjusted_end, 1), np.roll(end, 1)
    unadjusted_start[firsts] = column["first"]
    start[firsts] = calendars.apply(column["first_rule"], column["first"])

    since_first = boundary - column["first_payment"][leg]
    ends_payment = (since_first >= 0) & (since_first % column["periods_per_payment"][leg] == 0)
    ends_payment &= boundary <= column["last_regular_payment"][leg]
    ends_payment[lasts] = True
    payment_end = end[ends_payment][np.cumsum(ends_payment) - ends_payment]
    payment = calendars.apply(column["payment_rule"][leg], payment_end)
    return Periods(first_row, leg, unadjusted_start, start, end, payment, ends_payment)
