"""Forward rate agreements (2006 ISDA Definitions, section 8.4)."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

import numpy as np
from msgspec import structs

from pricing.claims import Claim, unpaid_fees
from pricing.dates.day_counts import year_fractions
from pricing.dates.days import checked_day, tenor_length
from pricing.errors import InputError, UnpriceableError
from pricing.leg_columns import LegColumns
from pricing.market.data import GapError
from pricing.market.indexes import TermIndex
from pricing.periods import expand
from pricing.plans import LegPlan
from pricing.terms import (
    TERM,
    UNADJUSTED,
    Adjustment,
    Fixed,
    Floating,
    Fra,
    Leg,
    Reset,
    Schedule,
    Steps,
    StubRate,
    Swap,
)
from pricing.valuation import Pricer


def fra_claims(fras: Sequence[Fra], pricer: Pricer, *, after: int | None = None) -> list[Claim | InputError]:
    """Each FRA's settlement at its forward rate, or why it has none. Payments count from today, or `after`."""
    market, calendars = pricer.market, pricer.market.calendars
    found: dict[int, Claim | InputError] = {}
    unsettled: dict[int, tuple[LegPlan, int, Claim]] = {}
    for number, fra in enumerate(fras):
        try:
            plan = _plan(fra, pricer)
            day = checked_day(fra.payment, "paymentDate")
            day = calendars.apply_one(calendars.rule(fra.payment_adjustment), day)
            fees = found[number] = Claim(unpaid_fees(fra.fees, market, after=after))
            if day > (after or market.today):
                unsettled[number] = plan, day, fees
        except InputError as fault:
            found[number] = fault
    if unsettled:
        plans, days, _ = zip(*unsettled.values(), strict=True)
        columns = LegColumns(plans)
        periods = replace(expand(columns.grids, calendars), payment=np.array(days))
        rates = pricer.rate_finder.find(columns, periods)
        fractions = year_fractions(columns.day_count, periods.start, periods.end, periods.ends_payment)
        for row, (number, (plan, day, fees)) in enumerate(unsettled.items()):
            rate = rates.observed.rate.item(row)
            if isfinite(rate):
                found[number] = _settled(fras[number], rate, fractions.item(row), day, fees)
            else:
                found[number] = GapError(pricer.rate_finder.gaps(plan, periods, rates, row))
    return [found[number] for number in range(len(fras))]


def _plan(fra: Fra, pricer: Pricer) -> LegPlan:
    """The FRA's rate is that of a swap's leg with one period, or with one stub if it names two tenors."""
    option = pricer.market.conventions.option(fra.index)
    if option and not isinstance(option.index, TermIndex):
        raise UnpriceableError(f"a FRA on the overnight index {fra.index} is not supported")
    dates = fra.payment_adjustment  # only its centres count: they place the ends of two tenors
    schedule = Schedule(fra.start, fra.end, TERM, "NONE", UNADJUSTED, UNADJUSTED, dates, TERM, dates)
    coupon = Floating(
        fra.index,
        Reset(TERM, UNADJUSTED, fra.fixing_days, fra.fixing_adjustment, "start"),
        fra.tenors[0],
        initial_stub=StubRate(fra.tenors) if len(fra.tenors) > 1 else None,
    )
    leg = Leg(False, fra.currency, schedule, coupon, Steps(fra.notional), fra.day_count)
    return pricer.planner.plan_leg(leg)


def as_swap(fra: Fra) -> Swap:
    """The swap of one period on the same rates, which pays at the period's end, and so with no discounting."""
    centres = fra.payment_adjustment.centres or fra.fixing_adjustment.centres
    days = Adjustment("MODFOLLOWING", centres) if centres else UNADJUSTED
    schedule = Schedule(fra.start, fra.end, TERM, "NONE", UNADJUSTED, UNADJUSTED, days, TERM, days)
    reset = Reset(TERM, UNADJUSTED, fra.fixing_days, fra.fixing_adjustment, "start")
    rate = Fixed(Steps(fra.fixed_rate))
    fixed = Leg(fra.pays_fixed, fra.currency, schedule, rate, Steps(fra.notional), fra.day_count)
    coupon = Floating(fra.index, reset, max(fra.tenors, key=tenor_length))
    return Swap((fixed, structs.replace(fixed, pays=not fra.pays_fixed, coupon=coupon)), fra.fees)


def _settled(fra: Fra, rate: float, fraction: float, day: int, fees: Claim) -> Claim | InputError:
    fixed_rate = float(fra.fixed_rate)
    growth = 1.0 if fra.discounting == "NONE" else 1 + rate * fraction
    if fra.discounting == "AFMA":
        growth *= 1 + fixed_rate * fraction
    if growth <= 0:
        return UnpriceableError("fraDiscounting: a rate is too far below zero to discount at")
    amount = float(fra.notional) * (rate - fixed_rate) * fraction / growth
    return Claim(((day, amount if fra.pays_fixed else -amount), *fees.payments))
