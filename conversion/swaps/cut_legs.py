"""Terms for a part of a leg."""

from bisect import bisect_left, bisect_right
from functools import partial
from itertools import pairwise

from msgspec.structs import replace

from conversion.swaps.agreed_rates import spread_and_multiplier
from conversion.swaps.cut_dates import DatedLeg, PaymentRule, between, cut_dates
from pricing.dates.day_counts import ICMA, ONCE, day_count_number
from pricing.dates.days import day_number, to_date
from pricing.errors import UnpriceableError
from pricing.grid import Grid
from pricing.plans import LegPlan, Planner, leg_plan
from pricing.rate_sources import RateSource
from pricing.rounding import round_decimal
from pricing.terms import Compounding, Fixed, Floating, KnownAmount, Schedule, Steps

_ACTUAL = "ACT/ACT.ISDA"


def cut_leg(
    leg: DatedLeg, periods: list[int], payments: list[int], frequency: str, paying: str, planner: Planner,
    paid: PaymentRule | None = None, roll: int = 0,
) -> LegPlan:  # fmt: skip
    """The leg over `periods` alone, with the dates that `cut_dates` gives it."""
    plan = leg.plan
    original = plan.leg
    schedule, grid = cut_dates(leg, periods, payments, frequency, paying, planner, paid, roll)
    coupon = original.coupon
    if type(coupon) is Fixed:
        coupon = replace(coupon, rate=cut_steps(plan.margin, leg, periods)) if coupon.rate.steps else coupon
    elif type(coupon) is Floating:
        coupon = _cut_floating(coupon, leg, periods, schedule.frequency)
    else:
        coupon = replace(coupon, amount=_shares(plan.margin, leg, periods, planner))
    compounding = original.compounding
    # FpML's rule ird-7 allows no compounding method where each period is paid by itself.
    if compounding != "None" and schedule.frequency == schedule.payment_frequency and periods == payments:
        compounding = "None"
    return leg_on(leg, periods, schedule, grid, coupon, compounding, plan.source)


def leg_on(
    leg: DatedLeg, periods: list[int], schedule: Schedule, grid: Grid, coupon: Fixed | KnownAmount | Floating,
    compounding: Compounding, source: RateSource | None,
) -> LegPlan:  # fmt: skip
    """A leg with these dates and this coupon, and the original's other terms."""
    original, number = leg.plan.leg, leg.plan.day_count
    notional, day_count = original.notional, original.day_count
    if notional and notional.steps:
        notional = cut_steps(leg.plan.notional, leg, periods)
    if number == ICMA and not grid.months:  # no regular period is left to count by
        day_count, number = _ACTUAL, day_count_number(_ACTUAL)
    terms = replace(
        original,
        schedule=schedule,
        coupon=coupon,
        notional=notional,
        day_count=day_count,
        compounding=compounding,
        odd_terms=(),  # they concern only periods that are already paid
    )
    return leg_plan(terms, grid, number, source)


def one_period_a_payment(leg: DatedLeg, start: int, *terms: Steps | None) -> tuple[list[int], list[int], str]:
    """The periods, payments and calculation frequency of the leg from `start` on, with one period to each payment.

    It keeps its own periods if one of `terms` steps inside a payment, or if its day count goes by periods.
    """
    dates, payments = leg.plan.leg.schedule, between(leg.payments, start, leg.periods[-1])
    if leg.payments is not leg.periods or dates.frequency != dates.payment_frequency:
        periods = between(leg.periods, start, leg.periods[-1])
        changes = {
            day_number(day) for steps in terms if steps for day, _ in cut_steps(steps, leg, periods).steps
        }
        if leg.plan.day_count in (ONCE, ICMA) or not changes <= set(payments):
            return periods, payments, dates.frequency
    return payments, payments, dates.payment_frequency


def _shares(amounts: Steps, leg: DatedLeg, periods: list[int], planner: Planner) -> Steps:
    """A known amount whose period is cut is shared by days. The two shares add up to it."""
    moved, values = partial(leg.plan.grid.adjusted, calendars=planner.calendars), []
    for start, end in pairwise(periods):
        at = bisect_right(leg.periods, start) - 1
        amount = amounts.on(to_date(leg.periods[at]))
        opens, closes = moved(leg.periods[at]), moved(leg.periods[at + 1])
        to_start, to_end = (
            round_decimal(amount * (moved(day) - opens) / (closes - opens), planner.cash_places)
            for day in (start, end)
        )
        values.append((amount if end == leg.periods[at + 1] else to_end) - to_start)
    return Steps.by_period(list(map(to_date, periods)), values)


def cut_steps(steps: Steps, leg: DatedLeg, periods: list[int]) -> Steps:
    """Each new period takes the value that the original leg had on its first day."""
    if not steps.steps:
        return steps
    by_new_period, old_periods, count = {0: steps.initial}, leg.periods, len(periods) - 1
    for day, value in steps.steps:
        old = bisect_left(old_periods, day_number(day))  # the first of the original's periods to have it
        if old == len(old_periods) or (new := bisect_left(periods, old_periods[old])) >= count:
            break  # the later steps are past the end too
        by_new_period[new] = value
    return Steps.by_period([to_date(periods[new]) for new in by_new_period], list(by_new_period.values()))


def cut_multiplier(multiplier: Steps | None, leg: DatedLeg, periods: list[int]) -> Steps | None:
    part = multiplier and cut_steps(multiplier, leg, periods)
    return part if part and (part.steps or not part.initial) else None


def _cut_floating(coupon: Floating, leg: DatedLeg, periods: list[int], frequency: str) -> Floating:
    plan, reset = leg.plan, coupon.reset
    spread, multiplier = coupon.spread and plan.margin, plan.multiplier
    if reset.frequency != frequency and not (plan.source and plan.source.resets_daily(reset)):
        reset = replace(reset, frequency=frequency)
    if plan.day_count == ONCE and not (periods[0] in leg.periods and periods[-1] in leg.periods):
        raise UnpriceableError("dayCountFraction 1/1 is not supported on a floating period that is cut")
    keeps_first, keeps_last = periods[0] == leg.periods[0], periods[-1] == leg.periods[-1]
    # An overnight period with an agreed rate may be cut, and the rate must then be on both swaps.
    if not plan.is_on_term_rate and plan.agreed_rates():
        spread, multiplier = spread_and_multiplier(leg, periods[0], plan.margin)
        keeps_first = keeps_last = False
    states_stub = coupon.initial_stub or (plan.grid.periods == 1 and coupon.final_stub)
    return replace(
        coupon,
        reset=reset,
        spread=spread and cut_steps(spread, leg, periods),
        initial_rate=coupon.initial_rate if keeps_first else None,
        initial_stub=plan.initial_stub if keeps_first and states_stub else None,
        final_stub=coupon.final_stub if keeps_last and plan.final_stub else None,
        multiplier=multiplier and cut_multiplier(multiplier, leg, periods),
    )
