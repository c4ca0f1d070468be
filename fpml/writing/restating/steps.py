"""A step may be dated inside a period, and applies from the next. A strict reader wants that period's start."""

from datetime import date

from msgspec.structs import replace

from fpml.writing.restating.ends import roll_day
from pricing.dates.calendars import Calendars
from pricing.dates.days import day_number, to_date
from pricing.grid import Grid
from pricing.plans import LegPlan
from pricing.terms import Fixed, Floating, KnownAmount, Leg, Steps


def period_starts(grid: Grid) -> list[date]:
    return [to_date(roll_day(grid, boundary) if boundary else grid.first) for boundary in range(grid.periods)]


def with_steps_on_period_starts(plan: LegPlan, calendars: Calendars) -> Leg:
    leg, coupon = plan.leg, plan.leg.coupon
    if not (plan.notional.steps or plan.margin.steps or plan.multiplier):
        return leg
    starts = period_starts(plan.grid)
    allowed = {*starts, *(to_date(plan.grid.adjusted(day_number(day), calendars)) for day in starts)}

    def placed(stated: Steps, planned: Steps) -> Steps:
        if allowed.issuperset(day for day, _ in stated.steps):
            return stated
        return Steps.by_period(starts, list(map(planned.on, starts)))

    if type(coupon) is Floating:
        coupon = replace(
            coupon,
            spread=coupon.spread and placed(coupon.spread, plan.margin),
            multiplier=coupon.multiplier and plan.multiplier and placed(coupon.multiplier, plan.multiplier),
        )
    elif type(coupon) is Fixed:
        coupon = Fixed(placed(coupon.rate, plan.margin))
    else:
        coupon = KnownAmount(placed(coupon.amount, plan.margin))
    return replace(leg, coupon=coupon, notional=leg.notional and placed(leg.notional, plan.notional))
