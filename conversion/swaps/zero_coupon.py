"""A seasoned zero coupon swap gets no short swap: its representative interest is paid at maturity."""

from collections.abc import Sequence
from decimal import Decimal
from math import fsum

from msgspec.structs import replace

from conversion.swaps.coupon_fees import coupon_fee
from conversion.swaps.cut_dates import DatedLeg, cut_dates
from conversion.swaps.standard_terms import StandardTerms
from conversion.swaps.successor import other_leg, other_payment_rule, overnight_leg
from pricing.errors import UnpriceableError
from pricing.plans import LegPlan
from pricing.rounding import to_decimal
from pricing.terms import TERM, Fee, Floating, KnownAmount, Steps


def zero_coupon_successor(
    legacy: DatedLeg, other: DatedLeg, boundary: int, standard: StandardTerms
) -> tuple[LegPlan, LegPlan, tuple[Fee, ...]]:
    """The overnight leg, the other leg, and the fee that carries the interest if that leg cannot."""
    planner, terms = standard.planner, other.plan.leg
    accrued = _owed(legacy, legacy.interest[: legacy.representative], planner.cash_places)
    overnight = overnight_leg(legacy, boundary, standard)
    # Whatever its compounding method, as in CME's example 11.
    overnight = planner.plan_leg(replace(overnight.leg, notional=overnight.notional.plus(accrued)))
    if min([overnight.notional.initial, *(value for _, value in overnight.notional.steps)]) < 0:
        raise UnpriceableError(
            f"the interest up to the boundary, {accrued}, would make the notional negative"
        )
    if len(other.payments) == 2 and not isinstance(terms.coupon, Floating):
        # The accrued interest is owed to whoever pays this leg, so it comes off the amount.
        amount = KnownAmount(Steps(_owed(other, other.interest, planner.cash_places) - accrued))
        span = [boundary, other.periods[-1]]
        schedule, _ = cut_dates(other, span, span, TERM, TERM, planner, other_payment_rule(other, standard))
        known = replace(
            terms,
            schedule=schedule,
            coupon=amount,
            notional=None,
            day_count=None,
            compounding="None",
            odd_terms=(),
        )
        return overnight, planner.plan_leg(known), ()
    schedule = overnight.leg.schedule
    end = planner.calendars.move(schedule.termination, schedule.termination_adjustment)
    paid_on = planner.calendars.move(end, schedule.payment_adjustment, schedule.payment_lag)
    fee = coupon_fee(-accrued if overnight.leg.pays else accrued, paid_on)
    return overnight, other_leg(other, min(other.unpaid_from, other.payments[-2]), standard), (fee,)


def _owed(leg: DatedLeg, interest: Sequence[float], cash_places: int) -> Decimal:
    """The interest that the leg's payer owes."""
    return to_decimal(-fsum(interest) if leg.plan.leg.pays else fsum(interest), cash_places)
