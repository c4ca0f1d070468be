"""Stubs as FpML's validation rules want them: beside a regular period, and with a date if they have a rate."""

from msgspec.structs import replace

from conversion.swaps.strict_terms.ends import period_starts, roll_day
from conversion.swaps.strict_terms.payments import payments_of
from pricing.dates.calendars import Calendars
from pricing.dates.day_counts import ICMA, ONCE, parts_add_up
from pricing.dates.days import month_of, to_date
from pricing.dates.rolls import ROLL_LISTS
from pricing.plans import LegPlan, Planner
from pricing.terms import TERM, Floating, KnownAmount, Leg, Schedule, StubRate, StubType

NO_REGULAR_PERIOD = (
    "a replacement has a leg of stubs alone, which a firm that checks FpML's ird rules may refuse"
)


def is_only_stubs(plan: LegPlan) -> bool:
    """Such a leg breaks one of the rules ird-12, ird-16, ird-18 and ird-20."""
    return plan.grid.periods == plan.grid.initial_stub + plan.grid.final_stub


def with_a_regular_period(plan: LegPlan, planner: Planner) -> Leg:
    """A stub of whole months is a regular period at another frequency, and a lone stub is one for the whole term."""
    if not is_only_stubs(plan) or plan.day_count == ICMA:  # that day count goes by the frequency
        return plan.leg
    return _lone_stub(plan) if plan.grid.periods == 1 else _two_stubs(plan, planner.calendars)


def _lone_stub(plan: LegPlan) -> Leg:
    leg, dates, grid = plan.leg, plan.leg.schedule, plan.grid
    if (dates.effective, dates.termination) != (to_date(grid.first), to_date(grid.last)):
        return leg
    months = _whole_months(grid.first, grid.last, grid.roll) if grid.months and dates.roll != "NONE" else 0
    frequency = paying = f"{months}M" if months else TERM
    if plan.is_on_term_rate and TERM in (paying, dates.payment_frequency):
        if dates.payment_frequency != TERM:  # it would convert as a zero coupon swap
            return leg
        paying = TERM
    coupon = leg.coupon
    if type(coupon) is Floating:
        stub = coupon.initial_stub or coupon.final_stub
        if plan.is_on_term_rate and coupon.tenor:  # it is still priced as a stub
            stub = plan.initial_stub if plan.initial_stub != StubRate() else StubRate((coupon.tenor,))
        coupon = replace(coupon, initial_stub=stub, final_stub=None)
    dates = replace(_unplaced(dates), roll=dates.roll if months else "NONE")
    return _at_frequency(plan, replace(leg, schedule=dates, coupon=coupon), frequency, paying)


def _two_stubs(plan: LegPlan, calendars: Calendars) -> Leg:
    leg, grid, coupon = plan.leg, plan.grid, plan.leg.coupon
    if plan.is_on_term_rate:  # a regular period would take another rate
        return leg
    stated = (coupon.initial_stub, coupon.final_stub) if type(coupon) is Floating else (None, None)
    middle, dates, rolls = roll_day(grid, 1), _unplaced(leg.schedule), ROLL_LISTS[grid.roll]
    kind: StubType
    if not stated[0] and (months := _whole_months(grid.first, middle, grid.roll)):
        kind = "LongFinal" if grid.last > rolls[month_of(middle) + months] else "ShortFinal"
        dates = replace(dates, last_regular=to_date(middle), stub_type=kind)
    elif not stated[1] and (months := _whole_months(middle, grid.last, grid.roll)):
        kind = "LongInitial" if grid.first < rolls[month_of(middle) - months] else "ShortInitial"
        dates = replace(dates, first_regular=to_date(middle), stub_type=kind)
    else:
        return leg if any(stated) else _with_a_stub_divided(plan, calendars)
    paying = f"{months}M" if len(payments_of(grid)) == 2 else TERM
    return _at_frequency(plan, replace(leg, schedule=dates), f"{months}M", paying)


def _with_a_stub_divided(plan: LegPlan, calendars: Calendars) -> Leg:
    """Two stubs of broken months. One gives up a regular period, and the two parts are still paid together."""
    leg, grid, coupon = plan.leg, plan.grid, plan.leg.coupon
    middle, is_paid_once = roll_day(grid, 1), len(payments_of(grid)) == 1
    if type(coupon) is Floating:
        follows_index = not (coupon.averaging or coupon.rounding or plan.multiplier or plan.agreed_rates())
        if not follows_index or coupon.reset.frequency != leg.schedule.frequency:
            return leg
        if is_paid_once and leg.compounding != "SpreadExclusive":
            return leg
        leg = replace(leg, compounding="SpreadExclusive")  # the parts of a compounded rate multiply
    elif (
        type(coupon) is KnownAmount or (is_paid_once and leg.compounding != "None") or plan.day_count == ONCE
    ):
        return leg
    else:
        leg = replace(leg, compounding="None")
    for months in (-6, 6, -3, 3, -1, 1):
        cut = ROLL_LISTS[grid.roll][month_of(middle) + months]
        ends = (grid.first, cut, middle) if months < 0 else (middle, cut, grid.last)
        opens, at, closes = (grid.adjusted(each, calendars) for each in ends)
        if opens < at < closes and parts_add_up(plan.day_count, at, closes):
            dates = replace(
                _unplaced(leg.schedule),
                first_regular=to_date(min(cut, middle)),
                last_regular=to_date(max(cut, middle)),
                first_payment=None if is_paid_once else to_date(middle),
            )
            paying = TERM if is_paid_once else f"{2 * abs(months)}M"
            return _at_frequency(plan, replace(leg, schedule=dates), f"{abs(months)}M", paying)
    return plan.leg


def _whole_months(start: int, end: int, roll: int) -> int:
    """0 unless both are roll dates."""
    rolls = ROLL_LISTS[roll]
    return (
        month_of(end) - month_of(start)
        if (rolls[month_of(start)], rolls[month_of(end)]) == (start, end)
        else 0
    )


def _unplaced(dates: Schedule) -> Schedule:
    return replace(
        dates,
        first_regular=None,
        last_regular=None,
        stub_type=None,
        first_payment=None,
        last_regular_payment=None,
    )


def _at_frequency(plan: LegPlan, leg: Leg, frequency: str, paying: str) -> Leg:
    coupon = leg.coupon
    if type(coupon) is Floating and not (plan.source and plan.source.resets_daily(coupon.reset)):
        coupon = replace(coupon, reset=replace(coupon.reset, frequency=frequency))
    return replace(
        leg, schedule=replace(leg.schedule, frequency=frequency, payment_frequency=paying), coupon=coupon
    )


def with_stubs_dated(plan: LegPlan, planner: Planner) -> Leg:
    """Rules ird-10 to ird-12 know a stub only by its date, and ird-23 and ird-24 allow no stub rate without one."""
    leg, dates, grid = plan.leg, plan.leg.schedule, plan.grid
    coupon, starts = leg.coupon, period_starts(grid)
    if grid.periods > 1:
        dates = replace(
            dates,
            first_regular=dates.first_regular or (starts[1] if grid.initial_stub else None),
            last_regular=dates.last_regular or (starts[-1] if grid.final_stub else None),
        )
    if dates.last_regular == dates.termination:
        dates = replace(dates, last_regular=None)
    if type(coupon) is Floating:
        if grid.periods == 1 and coupon.final_stub and not dates.last_regular:
            coupon = replace(coupon, initial_stub=coupon.final_stub, final_stub=None)
        if coupon.final_stub and not dates.last_regular and grid.periods > 1 + grid.initial_stub:
            dates = replace(dates, last_regular=starts[-1])
        # No later date is left in a leg of one period, and in a longer one it would move the payments.
        if coupon.initial_stub and not dates.first_regular:
            dates = replace(dates, first_regular=dates.effective)
    return replace(leg, schedule=dates, coupon=coupon)
