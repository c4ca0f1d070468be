"""Which swaps replace a legacy swap. Start here to read the rules beside CME's slides."""

from msgspec import Struct

from conversion.swaps.cut_coupon import with_rest_of_coupon
from conversion.swaps.cut_dates import DatedLeg, DatedSwap
from conversion.swaps.short_swap import short_swap
from conversion.swaps.standard_terms import StandardTerms
from conversion.swaps.strict_terms.legs import restated
from conversion.swaps.successor import other_leg, overnight_leg
from conversion.swaps.zero_coupon import zero_coupon_successor
from pricing.dates.days import to_date
from pricing.errors import UnpriceableError
from pricing.plans import SwapPlan
from pricing.terms import TERM, Fee, Fixed


class Draft(Struct, frozen=True, gc=False):
    """A swap's replacements before they are valued, named and compensated."""

    successor: SwapPlan
    short: SwapPlan | None
    coupon_fees: tuple[Fee, ...]  # interest that the successor carries as fees


def draft_replacements(swap: DatedSwap, standard: StandardTerms) -> Draft:
    legacy, other = swap.legs
    if not (legacy_is_first := legacy.plan.is_on_term_rate):
        legacy, other = other, legacy
    boundary, is_seasoned = find_boundary(legacy, other), legacy.representative > 0
    planner, short = standard.planner, None
    fees: tuple[Fee, ...] = ()
    if is_seasoned and legacy.plan.leg.schedule.payment_frequency == TERM:
        overnight, rest, fees = zero_coupon_successor(legacy, other, boundary, standard)
    elif is_seasoned:
        overnight, rest = overnight_leg(legacy, boundary, standard), other_leg(other, boundary, standard)
        short = short_swap(swap, legacy, boundary, planner)
        if short and type(other.plan.leg.coupon) is Fixed:
            cut = short.legs[legacy_is_first]
            whole, fees = with_rest_of_coupon(other, cut, rest, boundary, planner)
            if whole is not cut:
                short = (
                    planner.join(short.legs[0], whole)
                    if legacy_is_first
                    else planner.join(whole, short.legs[1])
                )
    else:
        # The other leg may have started sooner. What it has paid is not paid again, later by the new lag.
        start = (
            other.payments[0] if other.unpaid_from > boundary else min(other.unpaid_from, other.payments[-2])
        )
        overnight, rest = overnight_leg(legacy, boundary, standard), other_leg(other, start, standard)
    first, second = (overnight, rest) if legacy_is_first else (rest, overnight)
    successor = planner.join(first, second, swap.unpaid_fees + fees)
    return Draft(restated(successor, planner), short and restated(short, planner), fees)


def find_boundary(legacy: DatedLeg, other: DatedLeg) -> int:
    """The boundary: the unadjusted start of the first legacy period that fixes after the last representative one."""
    day = legacy.periods[legacy.representative]
    if legacy.representative and not other.periods[0] < day < other.periods[-1]:
        raise UnpriceableError(f"the other swapStream does not span {to_date(day)}, where the swap is cut")
    return day
