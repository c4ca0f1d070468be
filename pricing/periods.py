"""The dated calculation periods of many legs, end to end in flat arrays."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap

import numpy as np
from msgspec.structs import astuple

from pricing.dates.calendars import Calendars
from pricing.dates.days import (
    DAY_COUNT,
    EARLIEST,
    MONTH_COUNT,
    Days,
    Flags,
    Floats,
    day_number,
    nearest_day_numbers,
)
from pricing.dates.rolls import ROLL_DATES
from pricing.grid import Grid
from pricing.terms import OddTerm, Steps

_GRID_FIELDS = Grid.__struct_fields__
_pack_grid = struct.Struct(
    f"{len(_GRID_FIELDS)}n"
).pack  # much quicker than numpy at reading Python's integers


@dataclass(frozen=True, slots=True)
class Periods:
    first_row: Days  # by leg, and one more: leg i has rows first_row[i] up to first_row[i + 1]
    counts: Days  # by leg
    leg: Days  # this and the rest are by row
    unadjusted_start: Days
    start: Days
    end: Days
    payment: Days  # the day on which the period's interest is paid
    ends_payment: Flags  # whether it is the last period of its payment

    def rows(self, leg: int) -> slice:
        return slice(self.first_row.item(leg), self.first_row.item(leg + 1))

    def last_concerned(self, leg: int, term: OddTerm) -> int:
        """The row of the leg's last period that the term concerns."""
        rows = self.rows(leg)
        until = day_number(term.until) if term.until else 0
        return rows.start + max(int(self.unadjusted_start[rows].searchsorted(until)) - 1, 0)

    def step_values(self, initial: Floats, stepped: Mapping[int, Steps]) -> Floats:
        """Each period's value of its leg's notional, rate or spread. `stepped` is by leg, in order."""
        values = initial.repeat(self.counts)
        if not stepped:
            return values
        changes, sizes = [], []
        for steps in stepped.values():
            changes.append((EARLIEST, steps.initial))
            changes += steps.steps
            sizes.append(len(steps.steps) + 1)
        days, amounts = zip(*changes, strict=True)
        legs = np.array(list(stepped))
        # One search serves the batch, on keys that sort by leg and then by day.
        keys = (legs * DAY_COUNT).repeat(sizes) + nearest_day_numbers(days)
        keys[np.cumsum(sizes) - sizes] = legs * DAY_COUNT  # a leg may roll from just before the calendars
        rows = self.rows_of(legs)
        found = keys.searchsorted(self.leg[rows] * DAY_COUNT + self.unadjusted_start[rows], side="right")
        values[rows] = np.fromiter(map(float, amounts), np.float64)[found - 1]
        return values

    def rows_of(self, legs: Days) -> Days:
        sizes = self.counts[legs]
        rows = (self.first_row[legs] - (sizes.cumsum() - sizes)).repeat(sizes)
        rows += np.arange(len(rows))
        return rows


def expand(grids: Sequence[Grid], calendars: Calendars) -> Periods:
    table = np.frombuffer(b"".join(starmap(_pack_grid, map(astuple, grids))), np.intp)
    column = dict(zip(_GRID_FIELDS, table.reshape(-1, len(_GRID_FIELDS)).T.copy(), strict=True))
    counts, months = column["periods"], column["months"]
    first_row = np.zeros(len(grids) + 1, dtype=np.intp)
    counts.cumsum(out=first_row[1:])
    firsts, lasts = first_row[:-1], first_row[1:] - 1
    leg = np.arange(len(grids)).repeat(counts)

    # Row r ends at boundary r - firsts + 1 of its leg.
    place = np.arange(len(leg))
    place *= months.repeat(counts)
    place += (column["roll"] * MONTH_COUNT + column["month_zero"] + (1 - firsts) * months).repeat(counts)
    place[lasts] = 0  # a final stub's month may be past the table, and is not used
    unadjusted_end = ROLL_DATES.take(place)
    end = calendars.apply(column["period_rule"].repeat(counts), unadjusted_end)
    end[lasts] = calendars.apply(column["last_rule"], column["last"])
    unadjusted_start = _starts(unadjusted_end, firsts, column["first"])
    start = _starts(end, firsts, calendars.apply(column["first_rule"], column["first"]))

    payment = calendars.apply(column["payment_rule"].repeat(counts), end)
    periods = Periods(
        first_row, counts, leg, unadjusted_start, start, end, payment, np.ones(len(leg), np.bool_)
    )
    _group_payments(
        periods, column["first_payment"], column["periods_per_payment"], column["last_regular_payment"]
    )
    return periods


def _starts(ends: Days, firsts: Days, first_days: Days) -> Days:
    starts = np.empty_like(ends)
    starts[1:] = ends[:-1]
    starts[firsts] = first_days
    return starts


def _group_payments(periods: Periods, first: Days, step: Days, last_regular: Days) -> None:
    """On the few legs whose payments cover several periods, each period is paid with the last of its group."""
    (legs,) = ((first > 1) | (step > 1) | (last_regular < periods.counts)).nonzero()
    if not len(legs):
        return
    rows = periods.rows_of(legs)
    leg = periods.leg[rows]
    boundary = rows + 1 - periods.first_row[leg]
    since_first = boundary - first[leg]
    ends = (since_first >= 0) & (since_first % step[leg] == 0) & (boundary <= last_regular[leg])
    ends |= boundary == periods.counts[leg]
    periods.ends_payment[rows] = ends
    periods.payment[rows] = periods.payment[rows[ends]][ends.cumsum() - ends]
