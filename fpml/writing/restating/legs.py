"""A leg in terms that a strict reader can book. Its periods, payments and money stay the same."""

from msgspec.structs import replace

from fpml.writing.restating.ends import stubs_seen, with_ends_on_the_roll
from fpml.writing.restating.known_amounts import with_one_period_a_payment
from fpml.writing.restating.payments import payments_of, payments_seen, with_payments_placed
from fpml.writing.restating.steps import with_steps_on_period_starts
from pricing.dates.calendars import Calendars
from pricing.dates.days import to_date
from pricing.dates.rolls import ROLL_LISTS
from pricing.grid import Grids
from pricing.plans import LegPlan
from pricing.terms import KnownAmount, Leg, Swap
from pricing.valuation import Flows


def restated(swap: Swap, flows: Flows, number: int) -> Swap:
    """`swap` is that number in `flows`. Nearly always it is returned as it is."""
    first, second = flows.legs[2 * number], flows.legs[2 * number + 1]
    if _is_plain(first) and _is_plain(second):
        return swap
    return replace(swap, legs=(_restated(first, flows.calendars), _restated(second, flows.calendars)))


def _is_plain(plan: LegPlan) -> bool:
    """One period, or each paid by itself between ends that are stubs or roll dates."""
    grid = plan.grid
    if not grid.months:
        return True
    pays_each_period = (
        grid.periods_per_payment == grid.first_payment == 1 and grid.last_regular_payment >= grid.periods - 1
    )
    rolls, month = ROLL_LISTS[grid.roll], grid.month_zero
    return (
        pays_each_period
        and (grid.initial_stub or plan.leg.schedule.effective == to_date(rolls[month]))
        and (grid.final_stub or grid.last == rolls[month + grid.periods * grid.months])
    )


def _restated(plan: LegPlan, calendars: Calendars) -> Leg:
    leg, grid = plan.leg, plan.grid
    if leg.odd_terms or _is_plain(plan):
        return leg
    leg, payments = with_steps_on_period_starts(plan, calendars), payments_of(grid)
    sums_amounts = type(leg.coupon) is KnownAmount and len(payments) < grid.periods
    if (
        not sums_amounts
        and payments_seen(leg.schedule, grid, stubs_seen(leg, grid, calendars), calendars) == payments
    ):
        return leg
    grids, even = Grids(calendars), with_ends_on_the_roll(leg, grid, calendars)
    if sums_amounts:
        return with_one_period_a_payment(even, grid, plan.margin)
    stubs = stubs_seen(even, grids.grid(even.schedule), calendars)
    # A legacy leg that came to pay at term would convert as a zero coupon swap.
    schedule = with_payments_placed(even.schedule, stubs, payments, not plan.is_on_term_rate, calendars)
    return leg if schedule is None else replace(even, schedule=schedule)
