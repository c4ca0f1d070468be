"""A leg in terms that a strict reader can book. Its periods, payments and money stay the same."""

from decimal import Decimal
from itertools import pairwise

from msgspec.structs import replace

from conversion.swaps.strict_terms.ends import period_starts, stubs_seen, with_ends_on_the_roll
from conversion.swaps.strict_terms.payments import payments_of, with_payments_placed
from conversion.swaps.strict_terms.stubs import is_only_stubs, with_a_regular_period, with_stubs_dated
from pricing.dates.days import tenor_length, to_date
from pricing.dates.rolls import ROLL_LISTS, roll_name
from pricing.plans import LegPlan, Planner, SwapPlan
from pricing.terms import TERM, Fixed, Floating, KnownAmount, Leg, Steps


def restated(plan: SwapPlan, planner: Planner) -> SwapPlan:
    """Nearly every swap is returned unchanged."""
    first, second = plan.legs
    if _is_plain(first) and _is_plain(second):
        return plan
    return planner.join(_restated(first, planner), _restated(second, planner), plan.swap.fees)


def _is_plain(plan: LegPlan) -> bool:
    """Whether the leg pays each period alone, has a dated stub or a roll date at each end, and no other rare term."""
    grid, leg = plan.grid, plan.leg
    dates, coupon = leg.schedule, leg.coupon
    if is_only_stubs(plan) or plan.notional.steps or plan.margin.steps or leg.compounding != "None":
        return False
    if type(coupon) is Floating and (coupon.initial_stub or coupon.final_stub):
        return False
    if not grid.months:
        return True
    pays_each_period = (
        grid.periods_per_payment == grid.first_payment == 1 and grid.last_regular_payment >= grid.periods - 1
    )
    rolls, month = ROLL_LISTS[grid.roll], grid.month_zero
    starts_plainly = dates.first_regular if grid.initial_stub else dates.effective == to_date(rolls[month])
    if grid.final_stub:
        return bool(pays_each_period and starts_plainly and dates.last_regular)
    ends_plainly = grid.last == rolls[month + grid.periods * grid.months] and not dates.last_regular
    return bool(pays_each_period and starts_plainly and ends_plainly)


def _restated(plan: LegPlan, planner: Planner) -> LegPlan:
    if plan.leg.odd_terms or _is_plain(plan):
        return plan
    for reword in (
        with_steps_on_period_starts,
        with_ends_on_the_roll,
        with_one_period_a_payment,
        with_a_regular_period,
        with_stubs_dated,
        _with_payments_placed,
        _without_idle_compounding,
    ):
        if (leg := reword(plan, planner)) != plan.leg:
            plan = planner.plan_leg(leg)
    return plan


def _with_payments_placed(plan: LegPlan, planner: Planner) -> Leg:
    leg, grid, calendars = plan.leg, plan.grid, planner.calendars
    if not grid.months:
        return leg
    # A legacy leg that came to pay at term would convert as a zero coupon swap.
    schedule = with_payments_placed(
        leg.schedule, stubs_seen(leg, grid, calendars), payments_of(grid), not plan.is_on_term_rate, calendars
    )
    return leg if schedule is None else replace(leg, schedule=schedule)


def _without_idle_compounding(plan: LegPlan, planner: Planner) -> Leg:
    """Rules ird-7 and ird-9 allow a method only on a floating leg with two frequencies."""
    leg, coupon = plan.leg, plan.leg.coupon
    dates = leg.schedule
    may_state = type(coupon) is Floating and tenor_length(dates.frequency) != tenor_length(
        dates.payment_frequency
    )
    if not may_state and len(payments_of(plan.grid)) == plan.grid.periods:
        return replace(leg, compounding="None")
    return leg


def with_one_period_a_payment(plan: LegPlan, planner: Planner) -> Leg:
    """FpML's known amount is for a period, and a strict reader's for a payment. So each payment is one period."""
    leg, grid, amounts = plan.leg, plan.grid, plan.margin
    if type(leg.coupon) is not KnownAmount or len(payments_of(grid)) == grid.periods:
        return leg
    starts = period_starts(grid)
    spans = list(pairwise([0, *payments_of(grid)]))
    sums = [sum(map(amounts.on, starts[start:end]), Decimal(0)) for start, end in spans]
    opens, sizes = [starts[start] for start, _ in spans], [end - start for start, end in spans]
    dates = replace(
        leg.schedule,
        frequency=TERM,
        roll="NONE",
        payment_frequency=TERM,
        first_regular=None,
        last_regular=None,
        stub_type=None,
        first_payment=None,
        last_regular_payment=None,
    )
    if len(spans) > 1:
        regular = sizes[1] if len(spans) > 2 or grid.initial_stub else sizes[0]
        dates = replace(
            dates,
            frequency=f"{regular * grid.months}M",
            roll=roll_name(grid.roll),
            payment_frequency=f"{regular * grid.months}M",
            first_regular=opens[1] if grid.initial_stub or sizes[0] != regular else None,
            last_regular=opens[-1] if grid.final_stub or sizes[-1] != regular else None,
        )
    return replace(leg, schedule=dates, coupon=KnownAmount(Steps.by_period(opens, sums)))


def with_steps_on_period_starts(plan: LegPlan, planner: Planner) -> Leg:
    """A step that is dated inside a period applies from the next. Rules ird-50 to ird-54 want that next start."""
    leg, coupon = plan.leg, plan.leg.coupon
    if not (plan.notional.steps or plan.margin.steps or plan.multiplier):
        return leg
    starts = period_starts(plan.grid)
    allowed = set(starts[1:])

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
