"""Terms for a part of a leg. What is written here must read back to exactly the periods that were cut out."""

from bisect import bisect_left, bisect_right
from decimal import Decimal
from itertools import pairwise

from msgspec.structs import replace

from conversion.swaps.original import DatedLeg
from pricing.calendars import Calendars
from pricing.days import day_number, tenor_length, to_date
from pricing.rolls import ROLL_LISTS, roll_month, roll_name
from pricing.rounding import round_decimal
from pricing.terms import TERM, Fixed, Floating, KnownAmount, Leg, Schedule, Steps, StubType


def between(boundaries: list[int], start: int, end: int) -> list[int]:
    return [start, *boundaries[bisect_right(boundaries, start) : bisect_left(boundaries, end)], end]


class Cutter:
    def __init__(self, calendars: Calendars, cash_places: int) -> None:
        self._calendars = calendars
        self._cash_places = cash_places

    def cut(
        self,
        leg: DatedLeg,
        periods: list[int],
        payments: list[int],
        frequency: str,
        paying: str,
        roll: int = 0,
    ) -> Leg:
        """The leg over `periods` alone, at calculation frequency `frequency` and payment frequency `paying`.

        `roll` serves a leg that had no roll of its own.
        """
        original = leg.plan.leg
        schedule = self.schedule(leg, periods, payments, frequency, paying, roll)
        coupon = original.coupon
        if isinstance(coupon, KnownAmount):
            coupon = KnownAmount(self._shares(coupon.amount, leg, periods))
        elif isinstance(coupon, Fixed):
            coupon = Fixed(cut_steps(coupon.rate, leg, periods)) if coupon.rate.steps else coupon
        else:
            coupon = _cut_floating(coupon, leg, periods, schedule.frequency)
        # FpML's rule ird-7 allows no compounding method where each period is paid by itself.
        compounds = schedule.frequency != schedule.payment_frequency or periods != payments
        return replace(
            original,
            compounding=original.compounding if compounds else "None",
            schedule=schedule,
            coupon=coupon,
            notional=original.notional and cut_steps(original.notional, leg, periods),
        )

    def payment_day(self, leg: DatedLeg, cut: int) -> int:
        """When the leg, cut short on that day, makes its last payment."""
        grid, apply = leg.plan.grid, self._calendars.apply_one
        return apply(grid.payment_rule, apply(grid.period_rule, cut))

    def schedule(
        self,
        leg: DatedLeg,
        periods: list[int],
        payments: list[int],
        frequency: str,
        paying: str,
        roll: int = 0,
    ) -> Schedule:
        original, grid = leg.plan.leg.schedule, leg.plan.grid
        effective, termination = to_date(periods[0]), to_date(periods[-1])
        months, _ = tenor_length(frequency)
        roll = grid.roll if grid.months else roll
        stubs = self._stubs(periods, months, roll, grid.period_rule) if months and roll else None
        initial, final = stubs or (None, None)
        if stubs is None:
            frequency = paying = TERM
        per_payment = tenor_length(paying)[0] // months if stubs else 0
        places_payments = per_payment > 0 and periods[::per_payment] != payments
        # FpML's rule ird-35 wants the two payment dates to differ, and the first alone places a short last payment.
        places_last = places_payments and (
            len(payments) > 3 or (len(payments) == 3 and payments[1] not in periods[-1 - per_payment :])
        )
        # A cut date is adjusted like any period date, so that both replacements meet on the same day.
        return Schedule(
            effective,
            termination,
            frequency,
            roll_name(roll) if stubs else "NONE",
            original.effective_adjustment if effective == original.effective else original.period_adjustment,
            original.termination_adjustment if periods[-1] == grid.last else original.period_adjustment,
            original.period_adjustment,
            paying,
            original.payment_adjustment,
            original.payment_lag,
            to_date(periods[1]) if initial else None,
            to_date(periods[-2]) if final else None,
            initial or final,
            to_date(payments[1]) if places_payments else None,
            to_date(payments[-2]) if places_last else None,
        )

    def _stubs(
        self, periods: list[int], months: int, roll: int, rule: int
    ) -> tuple[StubType | None, StubType | None] | None:
        """The stub at each end, or None for a single period that is on the roll at neither."""
        calendars = self._calendars
        first, second = (
            roll_month(periods[0], roll, rule, calendars),
            roll_month(periods[1], roll, rule, calendars),
        )
        next_to_last, last = first, second
        if len(periods) > 2:
            next_to_last = roll_month(periods[-2], roll, rule, calendars)
            last = roll_month(periods[-1], roll, rule, calendars)
        initial: StubType | None = None
        final: StubType | None = None
        if second is not None and first != second - months:
            initial = "LongInitial" if periods[0] < ROLL_LISTS[roll][second - months] else "ShortInitial"
            if len(periods) == 2:
                return initial, None
        if next_to_last is not None and last != next_to_last + months:
            final = "LongFinal" if periods[-1] > ROLL_LISTS[roll][next_to_last + months] else "ShortFinal"
        return None if second is None and next_to_last is None else (initial, final)

    def _shares(self, amounts: Steps, leg: DatedLeg, periods: list[int]) -> Steps:
        """A known amount whose period is cut is shared by days. The two shares add up to it."""
        grid = leg.plan.grid

        def adjusted(day: int) -> int:
            rule = (
                grid.first_rule
                if day == grid.first
                else grid.last_rule
                if day == grid.last
                else grid.period_rule
            )
            return self._calendars.apply_one(rule, day)

        values = []
        for start, end in pairwise(periods):
            at = bisect_right(leg.periods, start) - 1
            amount, opens, closes = (
                amounts.on(to_date(leg.periods[at])),
                *map(adjusted, leg.periods[at : at + 2]),
            )
            to_start, to_end = (
                round_decimal(amount * (adjusted(day) - opens) / (closes - opens), self._cash_places)
                for day in (start, end)
            )
            values.append((amount if end == leg.periods[at + 1] else to_end) - to_start)
        return _as_steps(periods, values)


def cut_steps(steps: Steps, leg: DatedLeg, periods: list[int]) -> Steps:
    """Each new period takes the value that the original leg had on its first day."""
    if not steps.steps:
        return steps
    by_new_period = {0: steps.initial}
    for day, value in steps.steps:
        old = bisect_left(leg.periods, day_number(day))  # the first of the original's periods to have it
        if old < len(leg.periods) and (new := bisect_left(periods, leg.periods[old])) < len(periods) - 1:
            by_new_period[new] = value
    return _as_steps([periods[new] for new in by_new_period], list(by_new_period.values()))


def _as_steps(periods: list[int], values: list[Decimal]) -> Steps:
    changes = zip(periods[1:], values, values[1:], strict=False)
    return Steps(values[0], tuple((to_date(day), value) for day, before, value in changes if value != before))


def _cut_floating(coupon: Floating, leg: DatedLeg, periods: list[int], frequency: str) -> Floating:
    reset = coupon.reset
    if reset.frequency != frequency and not (leg.plan.source and leg.plan.source.option.method == "averaged"):
        reset = replace(reset, frequency=frequency)
    keeps_first, keeps_last = periods[0] == leg.periods[0], periods[-1] == leg.periods[-1]
    return Floating(
        coupon.index,
        reset,
        coupon.tenor,
        coupon.spread and cut_steps(coupon.spread, leg, periods),
        coupon.averaging,
        coupon.initial_rate if keeps_first else None,
        coupon.initial_stub if keeps_first and leg.plan.initial_stub else None,
        coupon.final_stub if keeps_last and leg.plan.final_stub else None,
    )
