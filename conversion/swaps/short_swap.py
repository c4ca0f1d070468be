"""The short swap, which settles a seasoned swap's representative fixings."""

from bisect import bisect_left

from msgspec.structs import replace

from conversion.swaps.cut_dates import DatedLeg, DatedSwap, boundaries_between, payment_day
from conversion.swaps.cut_legs import cut_leg
from pricing.dates.day_counts import ICMA
from pricing.dates.days import tenor_length
from pricing.plans import Planner, SwapPlan
from pricing.rounding import FLOAT_PLACES, RATE_PLACES, to_decimal
from pricing.terms import TERM, Floating, Leg


def short_swap(swap: DatedSwap, legacy: DatedLeg, boundary: int, planner: Planner) -> SwapPlan | None:
    """From the earliest start of an unpaid payment period to the boundary. None if it would pay nothing."""
    first, second = swap.legs
    day, calendars = swap.day, planner.calendars
    if payment_day(first, boundary, calendars) <= day and payment_day(second, boundary, calendars) <= day:
        return None
    start = min(first.unpaid_from, second.unpaid_from)
    of_legacy = _boundaries(legacy, start, boundary)
    legacy_periods = of_legacy[0]
    has_stub = legacy.plan.initial_stub is not None and legacy_periods[0] == legacy.periods[0]
    one_regular_period = len(legacy_periods) == 2 and not has_stub and not _compounds(legacy)
    parts = []
    for leg in swap.legs:
        schedule = leg.plan.leg.schedule
        periods, payments = of_legacy if leg is legacy else _boundaries(leg, start, boundary)
        frequency, paying = schedule.frequency, schedule.payment_frequency
        if leg.plan.day_count == ICMA:
            pass  # it counts by the leg's own frequency
        elif one_regular_period and periods == legacy_periods:
            frequency = paying = legacy.plan.leg.schedule.frequency
        elif len(payments) == 2:
            paying = TERM
            if len(periods) == 2 and (leg is not legacy or has_stub):
                frequency = TERM
        part = cut_leg(leg, periods, payments, frequency, paying, planner, roll=legacy.plan.grid.roll)
        if has_stub and leg is legacy:
            terms = _with_stub_rate(part.leg, legacy, only_period=len(periods) == 2)
            part = planner.plan_leg(terms)
        parts.append(part)
    return planner.join(parts[0], parts[1])


def _boundaries(leg: DatedLeg, start: int, boundary: int) -> tuple[list[int], list[int]]:
    """The leg's boundaries from `start`. A payment period that began before `start` is paid, and is left out."""
    payments = leg.payments
    if leg.plan.leg.odd_terms:  # they stay behind, with the paid periods that they concern
        start = max(start, leg.unpaid_from)
    first = bisect_left(payments, start, 0, bisect_left(payments, boundary) - 1)
    return boundaries_between(leg, payments[first], boundary)


def _compounds(leg: DatedLeg) -> bool:
    return leg.plan.leg.compounding != "None" and leg.plan.grid.periods_per_payment > 1


def _with_stub_rate(terms: Leg, legacy: DatedLeg, only_period: bool) -> Leg:
    """A stub keeps its rate: as an initial rate once it is known, else as its tenors."""
    coupon, stub = terms.coupon, legacy.plan.initial_stub
    if not isinstance(coupon, Floating) or coupon.tenor is None or stub is None:
        raise RuntimeError("the legacy leg has no stub on a term rate")
    tenors = stub.tenors or (coupon.tenor,)
    if only_period:
        coupon = replace(coupon, tenor=max(tenors, key=tenor_length))
    if stub.rate is not None or coupon.initial_rate is not None:
        agreed = coupon.initial_rate if stub.rate is None else stub.rate
        coupon = replace(coupon, initial_rate=agreed, initial_stub=None)
    elif legacy.stub_fixing is not None:
        places = min(coupon.rounding.places, FLOAT_PLACES) if coupon.rounding else RATE_PLACES
        coupon = replace(coupon, initial_rate=to_decimal(legacy.stub_fixing, places), initial_stub=None)
    else:
        coupon = replace(coupon, initial_stub=replace(stub, tenors=tenors))
    return replace(terms, coupon=coupon)
