"""The dates of a part of a leg. What is written here must read back to exactly the periods that were cut out."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import itemgetter

from msgspec import Struct
from msgspec.structs import replace

from pricing.dates.calendars import Calendars
from pricing.dates.days import month_of, tenor_length, to_date
from pricing.dates.rolls import ROLL_LISTS, roll_month, roll_name
from pricing.grid import Grid
from pricing.plans import LegPlan, Planner
from pricing.terms import TERM, Adjustment, Fee, Schedule, StubType


class DatedLeg(Struct, frozen=True, gc=False):
    """Dates are unadjusted day numbers. Both lists include the leg's two ends."""

    plan: LegPlan
    periods: list[int]  # where each calculation period starts or ends
    payments: list[int]  # where each payment period does
    unpaid_from: int  # the start of the first payment period that is paid after the conversion
    representative: int  # how many periods fix by the last representative fixing
    interest: Sequence[float]  # what each period adds to its payment, for the position account
    stub_fixing: float | None  # an initial stub's rate, once it is published


class DatedSwap(Struct, frozen=True, gc=False):
    legs: tuple[DatedLeg, DatedLeg]
    unpaid_fees: tuple[Fee, ...]
    day: int  # of its conversion


class PaymentRule(Struct, frozen=True, gc=False):
    """When a period is paid, once it has ended."""

    adjustment: Adjustment
    lag: int
    rule: int  # the calendars' number for the two


def between(boundaries: list[int], start: int, end: int) -> list[int]:
    return [start, *boundaries[bisect_right(boundaries, start) : bisect_left(boundaries, end)], end]


def boundaries_between(leg: DatedLeg, start: int, end: int) -> tuple[list[int], list[int]]:
    """The boundaries of the leg's calculation periods, and of its payment periods, from `start` to `end`."""
    periods = between(leg.periods, start, end)
    return periods, periods if leg.payments is leg.periods else between(leg.payments, start, end)


def cut_dates(
    leg: DatedLeg, periods: list[int], payments: list[int], frequency: str, paying: str, planner: Planner,
    paid: PaymentRule | None = None, roll: int = 0,
) -> tuple[Schedule, Grid]:  # fmt: skip
    """The leg's dates over `periods` alone, at calculation frequency `frequency` and payment frequency `paying`.

    `paid` takes the place of the leg's own rule, and `roll` serves a leg that had none.
    """
    original, grid = leg.plan.leg.schedule, leg.plan.grid
    first, last = periods[0], periods[-1]
    months, _ = tenor_length(frequency)
    roll = grid.roll if grid.months else roll
    stubs = _stubs(periods, months, roll, grid.period_rule, planner.calendars) if months and roll else None
    if stubs is None:
        frequency = paying = TERM
    initial, final, on_the_roll = stubs or (None, None, False)
    per_payment = tenor_length(paying)[0] // months if stubs else 0
    pays_each_period = per_payment == 1 and (periods is payments or periods == payments)
    odd_first = odd_last = False
    if per_payment and not pays_each_period:
        if len(payments) > 2:
            odd_first, odd_last = _odd_payments(periods, payments, per_payment, bool(initial), bool(final))
        elif len(periods) > 2 and (initial or final or len(periods) > per_payment + 1):
            paying = TERM
    # A cut date is adjusted like any period date, so that both replacements meet on the same day.
    effective = to_date(first)
    keeps_start, keeps_end = effective == original.effective, last == grid.last
    schedule = replace(
        original,
        effective=effective,
        termination=original.termination if keeps_end else to_date(last),
        frequency=frequency,
        roll=roll_name(roll) if stubs else "NONE",
        effective_adjustment=original.effective_adjustment if keeps_start else original.period_adjustment,
        termination_adjustment=original.termination_adjustment if keeps_end else original.period_adjustment,
        payment_frequency=paying,
        payment_adjustment=paid.adjustment if paid else original.payment_adjustment,
        payment_lag=paid.lag if paid else original.payment_lag,
        first_regular=to_date(periods[1]) if initial else None,
        last_regular=to_date(periods[-2]) if final else None,
        stub_type=None if initial and final else initial or final,  # FpML can name only one stub
        first_payment=to_date(payments[1]) if odd_first else None,
        last_regular_payment=to_date(payments[-2]) if odd_last else None,
    )
    if not (on_the_roll and pays_each_period):
        return schedule, planner.grids.grid(schedule)
    # Whole months that are each paid can be read only one way, so the usual part need not be read back.
    count, rule = len(periods) - 1, grid.period_rule
    return schedule, Grid(
        first, last, count, roll, month_of(periods[1]) - months, months, initial is not None, final is not None,
        1, 1, count,
        planner.calendars.rule(original.effective_adjustment) if keeps_start else rule,
        rule,
        grid.last_rule if keeps_end else rule,
        paid.rule if paid else grid.payment_rule,
    )  # fmt: skip


def _odd_payments(
    periods: list[int], payments: list[int], per_payment: int, initial_stub: bool, final_stub: bool
) -> tuple[bool, bool]:
    """Whether to state the first payment's date, and the last regular one's.

    Readers differ on which payment a stub belongs to, so each payment that is not regular is placed.
    """
    in_first = bisect_left(periods, payments[1])
    in_last = len(periods) - 1 - bisect_left(periods, payments[-2])
    odd_first, odd_last = initial_stub or in_first != per_payment, final_stub or in_last != per_payment
    if odd_first and odd_last and len(payments) == 3:  # FpML's rule ird-35 wants the two dates to differ
        if initial_stub and in_first == 1:
            return False, True
        return True, in_last > per_payment
    return odd_first, odd_last


def payment_day(leg: DatedLeg, cut: int, calendars: Calendars) -> int:
    """When the leg, cut short on that day, makes its last payment."""
    grid = leg.plan.grid
    return calendars.apply_one(grid.payment_rule, calendars.apply_one(grid.period_rule, cut))


def _stubs(
    periods: list[int], months: int, roll: int, rule: int, calendars: Calendars
) -> tuple[StubType | None, StubType | None, bool] | None:
    """The stub at each end, and whether every date is a roll date. None for a lone period with both ends off roll."""
    roll_dates = ROLL_LISTS[roll]
    days = start, first_end, last_start, end = periods[0], periods[1], periods[-2], periods[-1]
    ends: list[int | None] = [month_of(start), month_of(first_end), month_of(last_start), month_of(end)]
    on_the_roll = days == itemgetter(*ends)(roll_dates)
    if not on_the_roll:
        ends = [roll_month(day, roll, rule, calendars) for day in days]
    first, second, next_to_last, last = ends
    initial: StubType | None = None
    final: StubType | None = None
    if second is not None and first != second - months:
        initial = "LongInitial" if start < roll_dates[second - months] else "ShortInitial"
        if len(periods) == 2:
            return initial, None, on_the_roll
    if next_to_last is not None and last != next_to_last + months:
        final = "LongFinal" if end > roll_dates[next_to_last + months] else "ShortFinal"
    return None if second is None and next_to_last is None else (initial, final, on_the_roll)
