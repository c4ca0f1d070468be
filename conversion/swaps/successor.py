"""The successor: a market-standard overnight swap from the boundary to the original's maturity."""

from msgspec.structs import replace

from conversion.swaps.agreed_rates import spread_and_multiplier
from conversion.swaps.cut_dates import DatedLeg, PaymentRule, boundaries_between, cut_dates
from conversion.swaps.cut_legs import cut_leg, cut_multiplier, cut_steps, leg_on, one_period_a_payment
from conversion.swaps.standard_terms import StandardTerms
from pricing.plans import NO_SPREAD, LegPlan


def overnight_leg(legacy: DatedLeg, start: int, standard: StandardTerms) -> LegPlan:
    """One compounded period per payment. The spread, simple interest, gains the leg's fallback spread."""
    plan, dates = legacy.plan, legacy.plan.leg.schedule
    usual = standard.fallback_spread(plan.source)
    spread = usual if plan.margin is NO_SPREAD else plan.margin.plus(usual.initial)
    spread, multiplier = spread_and_multiplier(legacy, start, spread)
    periods, payments, frequency = one_period_a_payment(legacy, start, plan.notional, spread, multiplier)
    paid = standard.payment_rule(dates.payment_adjustment.convention, standard.payment_lag)
    schedule, grid = cut_dates(
        legacy, periods, payments, frequency, dates.payment_frequency, standard.planner, paid
    )
    coupon, source = standard.overnight_coupon(schedule.frequency, dates.period_adjustment, plan.source)
    if spread is not usual:
        spread, multiplier = cut_steps(spread, legacy, periods), cut_multiplier(multiplier, legacy, periods)
        coupon = replace(coupon, spread=spread, multiplier=multiplier)
    compounds = len(periods) > len(payments) and plan.leg.compounding != "None"
    return leg_on(legacy, periods, schedule, grid, coupon, "SpreadExclusive" if compounds else "None", source)


def other_leg(leg: DatedLeg, start: int, standard: StandardTerms) -> LegPlan:
    """The leg that is not on the legacy index. It keeps its terms, except for when it is paid."""
    dates, paid = leg.plan.leg.schedule, other_payment_rule(leg, standard)
    periods, payments = boundaries_between(leg, start, leg.periods[-1])
    return cut_leg(leg, periods, payments, dates.frequency, dates.payment_frequency, standard.planner, paid)


def other_payment_rule(leg: DatedLeg, standard: StandardTerms) -> PaymentRule:
    """A fixed leg takes the successor's payment lag, if the program says so. An overnight leg keeps its own."""
    dates = leg.plan.leg.schedule
    if standard.program.payment_lag_on == "overnight_leg":
        return PaymentRule(dates.payment_adjustment, dates.payment_lag, leg.plan.grid.payment_rule)
    lag = standard.payment_lag if leg.plan.source is None else dates.payment_lag
    return standard.payment_rule(dates.payment_adjustment.convention, lag)
