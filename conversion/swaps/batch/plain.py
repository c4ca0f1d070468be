"""The commonest swaps, drafted together: fixed against the legacy index, with unchanging terms on whole periods.

There is no rule here. Each gets the draft that `replacements.py` gives it, and a test holds the two together.
"""

from collections.abc import Callable, Container, Sequence
from functools import partial
from itertools import compress

import numpy as np
from msgspec.structs import replace

from conversion.swaps.batch.priced import PricedBatch, unpaid_fees
from conversion.swaps.batch.whole_months import WholeMonths
from conversion.swaps.cut_dates import PaymentRule
from conversion.swaps.replacements import Draft
from conversion.swaps.standard_terms import StandardTerms
from conversion.swaps.successor import other_payment_rule, overnight_payment_rule
from pricing.dates.day_counts import ICMA, ONCE, parts_add_up
from pricing.dates.days import Days, Flags
from pricing.grid import Grid
from pricing.plans import NO_SPREAD, LegPlan, SwapPlan
from pricing.terms import TERM, Leg, Schedule, Swap

_Dates = tuple[list[Schedule], list[Grid]]
_BY_PERIODS = ONCE, ICMA  # day counts under which a cut period needs a rule of its own
_FEWEST = 40  # swaps: fewer are quicker one by one


def plain_drafts(
    batch: PricedBatch, numbers: Sequence[int], days: Sequence[int], standard: StandardTerms
) -> dict[int, Draft]:
    """By number in the batch, for those of the swaps that are plain. Each converts on its own day."""
    if len(numbers) < _FEWEST:
        return {}
    flows, calendars, plans = batch.flows, standard.planner.calendars, batch.flows.plans
    swaps, day = np.array(numbers, dtype=np.intp), np.array(days, dtype=np.intp)
    legacy_at = 2 * swaps + ~flows.is_on_term_rate[2 * swaps]
    legacy, fixed = (
        WholeMonths(flows.periods.grids[:, legs], calendars) for legs in (legacy_at, legacy_at ^ 1)
    )
    spreads = standard.program.fallback_spreads
    is_plain = np.array([_has_plain_terms(plans[number], spreads) for number in numbers], dtype=np.bool_)
    is_plain &= legacy.is_regular() & fixed.is_regular() & legacy.runs_with(fixed)
    swaps, day, legacy_at = swaps[is_plain], day[is_plain], legacy_at[is_plain]
    legacy, fixed = legacy[is_plain], fixed[is_plain]

    representative = batch.representative[legacy_at]
    boundary = legacy.month_of_boundary(representative)
    last_paid = np.maximum(legacy.payment_day(boundary), fixed.payment_day(boundary))
    has_short = (representative > 0) & (last_paid > day)
    start = np.minimum(
        legacy.month_of_boundary(batch.periods_paid(legacy_at, day)),
        fixed.month_of_boundary(batch.periods_paid(legacy_at ^ 1, day)),
    )
    legacy_legs, fixed_legs = (
        [flows.legs[at] for at in legs.tolist()] for legs in (legacy_at, legacy_at ^ 1)
    )
    overnight = _overnight_legs(legacy_legs, legacy, boundary, standard)
    paid = _payment_rules(fixed_legs, fixed, partial(other_payment_rule, standard=standard))
    rest = _on(fixed_legs, fixed.dates(boundary, fixed.end, _frequencies(fixed_legs), paid))
    shorts = iter(_short_swaps(legacy_legs, fixed_legs, legacy, fixed, start, boundary, has_short))
    drafts = {}
    for at, on, one, other, is_cut in zip(
        legacy_at.tolist(), day.tolist(), overnight, rest, has_short.tolist(), strict=True
    ):
        plan, short = plans[at >> 1], None
        if is_cut:
            if (legs := next(shorts)) is None:
                continue
            legs = legs[::-1] if at & 1 else legs
            short = SwapPlan(Swap((legs[0].leg, legs[1].leg)), legs, ())
        if at & 1:
            one, other = other, one
        successor = standard.planner.join(one, other, unpaid_fees(plan, on) if plan.fee_days else ())
        drafts[at >> 1] = Draft(successor, short, ())
    return drafts


def _has_plain_terms(plan: SwapPlan, spreads: Container[str]) -> bool:
    legacy, fixed = plan.legs
    if legacy.source is None:
        legacy, fixed = fixed, legacy
    return (
        legacy.is_plain
        and fixed.is_plain
        and fixed.source is None
        and legacy.source is not None
        and legacy.source.tenor in spreads
        and legacy.day_count not in _BY_PERIODS
        and fixed.day_count not in _BY_PERIODS
    )


def _short_swaps(
    legacy_legs: list[LegPlan], fixed_legs: list[LegPlan], legacy: WholeMonths, fixed: WholeMonths,
    start: Days, boundary: Days, has_short: Flags,
) -> list[tuple[LegPlan, LegPlan] | None]:  # fmt: skip
    """The legs of each that has one. None where the rules must say more: chiefly, to make up a cut coupon."""
    chosen = has_short.tolist()
    legacy_legs, fixed_legs = list(compress(legacy_legs, chosen)), list(compress(fixed_legs, chosen))
    legacy, fixed, start, boundary = (
        legacy[has_short],
        fixed[has_short],
        start[has_short],
        boundary[has_short],
    )
    # Each leg's first period from `start` on, or else its last before the boundary.
    opens, fixed_opens = (
        np.minimum(leg.boundary_after(start - 1), leg.boundary_before(boundary)) for leg in (legacy, fixed)
    )
    # A single fixed period takes the legacy leg's frequency if that leg has just the same period, and else has none.
    is_single = boundary - fixed_opens <= fixed.months
    is_alike = is_single & (fixed_opens == opens) & (boundary - opens == legacy.months)
    own = _frequencies(legacy_legs)
    frequencies = [
        legacys if alike else TERM if single else plan.leg.schedule.frequency
        for plan, legacys, alike, single in zip(
            fixed_legs, own, is_alike.tolist(), is_single.tolist(), strict=True
        )
    ]
    months = np.where(is_single, is_alike * legacy.months, fixed.months)
    cut, coupon_ends = fixed.adjusted(boundary), fixed.boundary_after(boundary - 1)
    day_counts = np.array([plan.day_count for plan in fixed_legs], dtype=np.uint8)
    is_done = (coupon_ends == boundary) | parts_add_up(day_counts, cut, fixed.adjusted(coupon_ends))
    is_done &= fixed.adjusted(fixed_opens) < cut
    legs = zip(
        _on(legacy_legs, legacy.dates(opens, boundary, own, legacy.payment_rule)),
        _on(fixed_legs, fixed.dates(fixed_opens, boundary, frequencies, fixed.payment_rule, months)),
        strict=True,
    )
    return [both if done else None for both, done in zip(legs, is_done.tolist(), strict=True)]


def _overnight_legs(
    plans: list[LegPlan], legacy: WholeMonths, boundary: Days, standard: StandardTerms
) -> list[LegPlan]:
    dates = legacy.dates(
        boundary,
        legacy.end,
        _frequencies(plans),
        _payment_rules(plans, legacy, partial(overnight_payment_rule, standard=standard)),
    )
    legs, usual = [], {}
    for plan, schedule, grid in zip(plans, *dates, strict=True):
        leg, kind = plan.leg, (schedule.frequency, grid.period_rule, plan.source)
        if kind not in usual:
            spread = standard.fallback_spread(plan.source)
            usual[kind] = (
                *standard.overnight_coupon(schedule.frequency, schedule.period_adjustment, plan.source),
                spread,
                float(spread.initial),
            )
        coupon, source, spread, first_spread = usual[kind]
        if plan.margin is not NO_SPREAD:
            spread = plan.margin.plus(spread.initial)
            coupon, first_spread = replace(coupon, spread=spread), float(spread.initial)
        terms = Leg(leg.pays, leg.currency, schedule, coupon, leg.notional, leg.day_count)
        legs.append(
            LegPlan(
                terms,
                grid,
                plan.notional,
                spread,
                plan.day_count,
                source,
                plan.first_notional,
                first_spread,
                True,
            )
        )
    return legs


def _payment_rules(plans: list[LegPlan], legs: WholeMonths, rule: Callable[[LegPlan], PaymentRule]) -> Days:
    """Legs that were paid alike are still paid alike, so `rule` is asked of only one of them."""
    _, examples, kinds = np.unique(legs.payment_rule, return_index=True, return_inverse=True)
    return np.array([rule(plans[at]).rule for at in examples.tolist()], dtype=np.intp)[kinds]


def _on(plans: list[LegPlan], dates: _Dates) -> list[LegPlan]:
    """The same legs on other dates."""
    return [
        LegPlan(
            Leg(leg.pays, leg.currency, schedule, leg.coupon, leg.notional, leg.day_count),
            grid, plan.notional, plan.margin, plan.day_count, plan.source,
            plan.first_notional, plan.first_margin, schedule.stub_type is None,
        )
        for plan, schedule, grid in zip(plans, *dates, strict=True)
        for leg in [plan.leg]
    ]  # fmt: skip


def _frequencies(plans: list[LegPlan]) -> list[str]:
    return [plan.leg.schedule.frequency for plan in plans]
