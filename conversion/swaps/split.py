"""Splitting a basis swap into two fixed-float swaps whose fixed legs cancel."""

from decimal import Decimal

from msgspec.structs import replace

from conversion.swaps.cut_dates import DatedLeg, DatedSwap, cut_dates
from conversion.swaps.cut_legs import cut_leg, leg_on, one_period_a_payment
from conversion.swaps.strict_terms.legs import restated
from pricing.dates.days import tenor_length
from pricing.errors import UnpriceableError
from pricing.plans import LegPlan, Planner, SwapPlan
from pricing.rounding import RATE_PLACES, to_decimal
from pricing.terms import Fixed, Steps, Swap

_UNIT_RATE = Fixed(Steps(Decimal(1)))


def unit_rate_swap(swap: DatedSwap, planner: Planner) -> SwapPlan:
    """The leg with the longer tenor, against a rate of 1 on its payment periods, day count and notional."""
    longer = max(swap.legs, key=_tenor)
    leg, paying = longer.plan.leg, longer.plan.leg.schedule.payment_frequency
    periods, payments, frequency = one_period_a_payment(longer, longer.periods[0], longer.plan.notional)
    dates = cut_dates(longer, periods, payments, frequency, paying, planner)
    fixed = replace(leg_on(longer, periods, *dates, _UNIT_RATE, "None", None).leg, pays=not leg.pays)
    return planner.join(planner.plan_leg(fixed), _spelt_out(longer, planner))


def split(
    swap: DatedSwap, at_unit_rate: Swap, annuity: float, floating: float, planner: Planner
) -> tuple[Swap, Swap]:
    """The two halves at the par rate, longer tenor first. `annuity` and `floating` value `at_unit_rate`'s legs."""
    if not annuity:
        raise UnpriceableError(
            "the leg with the longer indexTenor has nothing left to pay, so it has no par rate"
        )
    fixed, longer = at_unit_rate.legs
    fixed = replace(fixed, coupon=Fixed(Steps(to_decimal(-floating / annuity, RATE_PLACES))))
    shorter = _spelt_out(min(reversed(swap.legs), key=_tenor), planner).leg
    halves = Swap((fixed, longer), swap.unpaid_fees), Swap((replace(fixed, pays=not fixed.pays), shorter))
    first, second = (restated(planner.plan(each), planner).swap for each in halves)
    return first, second


def _spelt_out(leg: DatedLeg, planner: Planner) -> LegPlan:
    """The same leg. Stubs, steps and payments of several periods are stated so that they read only one way."""
    plan, dates = leg.plan, leg.plan.leg.schedule
    has_stub = dates.first_regular or dates.last_regular or dates.stub_type
    if plan.leg.odd_terms or not (
        has_stub or plan.notional.steps or plan.margin.steps or leg.payments is not leg.periods
    ):
        return plan
    whole = cut_leg(leg, leg.periods, leg.payments, dates.frequency, dates.payment_frequency, planner)
    # A last stub that adjustment shrinks to no days would come back as a long one, at a stub's rate.
    # And a leg that came to pay at term would convert as a zero coupon swap.
    pays_alike = whole.leg.schedule.payment_frequency == dates.payment_frequency
    return whole if pays_alike and whole.grid.final_stub == plan.grid.final_stub else plan


def _tenor(leg: DatedLeg) -> tuple[int, int]:
    source = leg.plan.source
    return tenor_length(source.tenor) if source and source.tenor else (0, 0)
