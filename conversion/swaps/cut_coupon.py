"""A fixed coupon that is cut at the boundary: its two parts add up to it, whatever the day count.

The successor pays what its own terms give, so that it stays a standard swap, and the short swap pays the rest.
"""

from bisect import bisect_left
from decimal import Decimal
from itertools import pairwise
from math import fsum, inf

from msgspec.structs import replace

from conversion.swaps.coupon_fees import coupon_fee
from conversion.swaps.cut_dates import DatedLeg, between
from pricing.dates.calendars import Calendars
from pricing.dates.day_counts import parts_add_up
from pricing.dates.days import to_date
from pricing.grid import period_fraction
from pricing.plans import LegPlan, Planner
from pricing.rounding import to_decimal
from pricing.terms import Fee, Fixed, Steps

_RATE_PLACES = 10  # the most that a repository takes


def with_rest_of_coupon(
    original: DatedLeg, short: LegPlan, successor: LegPlan, boundary: int, planner: Planner
) -> tuple[LegPlan, tuple[Fee, ...]]:
    """The short swap's leg, with its last rate moved to make up the coupon.

    A difference that would more than double that rate, such as years of compounding, is a fee on the successor.
    """
    plan, calendars, at = original.plan, planner.calendars, bisect_left(original.payments, boundary)
    start, end = original.payments[at - 1 : at + 1]
    if end == boundary:
        return short, ()
    cut, closes = plan.grid.adjusted(boundary, calendars), plan.grid.adjusted(end, calendars)
    if original.payments is original.periods and parts_add_up(plan.day_count, cut, closes):
        return short, ()
    sign, periods = -1 if plan.leg.pays else 1, original.periods
    whole = sign * fsum(original.interest[periods.index(start) : periods.index(end)])
    before, last_start, per_unit_rate = _interest(short, between(periods, start, boundary), calendars)
    after, *_ = _interest(successor, between(periods, boundary, end), calendars)
    rest, rate = whole - before - after, short.margin.on(to_date(last_start))
    if not (amount := to_decimal(sign * rest, planner.cash_places)):
        return short, ()
    change = rest / per_unit_rate if per_unit_rate else inf
    if round(abs(change), _RATE_PLACES) > abs(float(rate)):
        return short, (coupon_fee(amount, to_date(calendars.apply_one(successor.grid.payment_rule, closes))),)
    rates = _from(short.margin, last_start, rate + to_decimal(change, _RATE_PLACES), short.grid.first)
    return planner.plan_leg(replace(short.leg, coupon=Fixed(rates))), ()


def _interest(leg: LegPlan, boundaries: list[int], calendars: Calendars) -> tuple[float, int, float]:
    """One payment's interest, the start of its last period, and what that period earns at a rate of 1."""
    total, last_start, per_unit_rate = 0.0, boundaries[0], 0.0
    for start, end in pairwise(boundaries):
        if fraction := period_fraction(leg.day_count, leg.grid, start, end, calendars):
            balance = 0.0 if leg.leg.compounding == "None" else total
            last_start, per_unit_rate = start, (float(leg.notional.on(to_date(start))) + balance) * fraction
            total += per_unit_rate * float(leg.margin.on(to_date(start)))
    return total, last_start, per_unit_rate


def _from(rates: Steps, start: int, rate: Decimal, first: int) -> Steps:
    if start <= first:
        return Steps(rate)
    return Steps(
        rates.initial, (*(step for step in rates.steps if step[0] < to_date(start)), (to_date(start), rate))
    )
