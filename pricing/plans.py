"""Checking that a swap can be priced, and reducing each leg to what the batch arithmetic needs."""

from datetime import date
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from pricing.dates.calendars import Calendars
from pricing.dates.day_counts import ICMA, ONCE, day_count_number
from pricing.dates.days import EARLIEST, LATEST, day_number, month_of, tenor_length, to_date
from pricing.dates.rolls import ROLL_LISTS
from pricing.errors import InvalidTermsError, UnpriceableError
from pricing.grid import Grid, Grids
from pricing.market.indexes import Conventions
from pricing.rate_sources import RateSource, RateSources
from pricing.terms import Fee, Fixed, Floating, KnownAmount, Leg, Schedule, Steps, StubRate, Swap

NO_SPREAD = Steps(Decimal(0))
_UNIT = Steps(Decimal(1))
_LEGS_OWN_TENOR = StubRate()


class LegPlan(Struct, frozen=True, gc=False):
    """Interest is notional x (index rate + margin) x year fraction. A known amount is the margin on 1 for 1/1.

    A step here applies from the first period whose unadjusted start is on or after it.
    """

    leg: Leg
    grid: Grid
    notional: Steps
    margin: Steps
    day_count: int
    source: RateSource | None
    initial_stub: StubRate | None = None  # set when the first period is priced as a stub
    final_stub: StubRate | None = None
    multiplier: Steps | None = None

    @property
    def is_on_term_rate(self) -> bool:
        return self.source is not None and self.source.tenor != ""

    def agreed_rates(self) -> dict[int, Decimal]:
        """By period, those that stand in for a fixing."""
        coupon, rates = self.leg.coupon, {}
        if type(coupon) is Floating and coupon.initial_rate is not None:
            rates[0] = coupon.initial_rate
        if self.initial_stub and self.initial_stub.rate is not None:
            rates[0] = self.initial_stub.rate
        if self.final_stub and self.final_stub.rate is not None:
            rates[self.grid.periods - 1] = self.final_stub.rate
        return rates


class SwapPlan(Struct, frozen=True, gc=False):
    swap: Swap
    legs: tuple[LegPlan, LegPlan]
    fee_days: tuple[int, ...]  # adjusted


class Planner:
    def __init__(self, conventions: Conventions, calendars: Calendars) -> None:
        self._currency = conventions.currency
        self.cash_places = conventions.cash_places
        self.calendars = calendars
        self.grids = Grids(calendars)
        self.sources = RateSources(conventions, calendars)

    def plan(self, swap: Swap) -> SwapPlan:
        """Raises InvalidTermsError for terms that contradict each other, UnpriceableError for ones beyond us."""
        first, second = swap.legs
        fee_days = self._fee_days(swap.fees) if swap.fees else ()
        return SwapPlan(swap, (self.plan_leg(first), self.plan_leg(second)), fee_days)

    def join(self, first: LegPlan, second: LegPlan, fees: tuple[Fee, ...] = ()) -> SwapPlan:
        """The swap that two planned legs make."""
        return SwapPlan(
            Swap((first.leg, second.leg), fees), (first, second), self._fee_days(fees) if fees else ()
        )

    def plan_leg(self, leg: Leg) -> LegPlan:
        if leg.currency != self._currency:
            raise UnpriceableError(
                f"currency {leg.currency} has no curve: the program is for {self._currency}"
            )
        schedule, coupon = leg.schedule, leg.coupon
        grid = self.grids.of_leg(leg) if leg.odd_terms else self.grids.grid(schedule)
        day_count, source = ONCE, None
        if type(coupon) is not KnownAmount:
            if leg.notional is None or leg.day_count is None:
                raise InvalidTermsError("a leg with a rate needs notionalSchedule and dayCountFraction")
            day_count = day_count_number(leg.day_count)
            if day_count == ICMA and not 0 < grid.months <= 12:
                raise UnpriceableError(
                    f"dayCountFraction {leg.day_count} needs regular periods of up to a year"
                )
        if type(coupon) is Floating:
            source = self.sources.of(coupon, schedule.payment_adjustment)
            if coupon.reset.frequency != schedule.frequency and not source.resets_daily(coupon.reset):
                _check_one_reset(coupon, schedule, grid)
        plan = leg_plan(leg, grid, day_count, source)
        if not (plan.notional.steps or plan.margin.steps or plan.multiplier):
            return plan
        notional, margin, multiplier = (
            on_period_starts(steps, plan.grid, self.calendars) if steps and steps.steps else steps
            for steps in (plan.notional, plan.margin, plan.multiplier)
        )
        return replace(plan, notional=notional, margin=margin, multiplier=multiplier)

    def _fee_days(self, fees: tuple[Fee, ...]) -> tuple[int, ...]:
        return tuple(self.calendars.moved_day(fee.day, "paymentDate", fee.adjustment) for fee in fees)


def leg_plan(leg: Leg, grid: Grid, day_count: int, source: RateSource | None) -> LegPlan:
    """For a leg whose dates, day count and index are already checked, as those of a part of a planned leg are."""
    coupon, notional = leg.coupon, leg.notional or _UNIT
    if type(coupon) is Fixed:
        return LegPlan(leg, grid, notional, coupon.rate, day_count, None)
    if type(coupon) is not Floating:
        return LegPlan(leg, grid, _UNIT, coupon.amount, day_count, None)
    spread = coupon.spread or NO_SPREAD
    initial = final = None
    if grid.initial_stub or grid.final_stub or coupon.initial_stub or coupon.final_stub:
        initial, final = _stubs(coupon, leg.schedule, grid)
    return LegPlan(leg, grid, notional, spread, day_count, source, initial, final, coupon.multiplier)


def _check_one_reset(coupon: Floating, schedule: Schedule, grid: Grid) -> None:
    months, days = length = tenor_length(coupon.reset.frequency)
    only_period = grid.periods == 1 and (length == (0, 0) or grid.last - grid.first <= months * 31 + days)
    if length != tenor_length(schedule.frequency) and not only_period:
        raise UnpriceableError(
            f"resetFrequency {coupon.reset.frequency} differs from calculationPeriodFrequency {schedule.frequency}"
        )


def _stubs(coupon: Floating, schedule: Schedule, grid: Grid) -> tuple[StubRate | None, StubRate | None]:
    """A stated stub rate also makes a stub of a first or last period that the dates call regular."""
    initial, final = coupon.initial_stub, coupon.final_stub
    for stub in (initial, final):
        if stub and len(stub.tenors) > 2:
            raise InvalidTermsError(
                "stubCalculationPeriodAmount: a stub has more than two floatingRate tenors"
            )
        for tenor in stub.tenors if stub else ():
            tenor_length(tenor)
    # A stub that adjustment shrinks to no days takes its rate with it.
    if not grid.initial_stub and (schedule.first_regular or schedule.effective) > schedule.effective:
        initial = None
    if not grid.final_stub and (schedule.last_regular or schedule.termination) < schedule.termination:
        final = None
    if grid.periods == 1:
        if initial and final and initial != final:
            raise UnpriceableError("initialStub and finalStub give two rates for the leg's only period")
        return initial or final or _LEGS_OWN_TENOR, None
    return (
        initial or (_LEGS_OWN_TENOR if grid.initial_stub else None),
        final or (_LEGS_OWN_TENOR if grid.final_stub else None),
    )


def on_period_starts(steps: Steps, grid: Grid, calendars: Calendars) -> Steps:
    """Move each step that is dated on a period's adjusted start to that period's unadjusted start."""
    roll, opens = grid.roll, to_date(grid.adjusted(grid.first, calendars))
    if all(day.day == roll and day > opens for day, _ in steps.steps):
        return steps
    moved = {_period_start(day, grid, calendars): value for day, value in steps.steps}
    return Steps(steps.initial, tuple(sorted(moved.items())))


def _period_start(step: date, grid: Grid, calendars: Calendars) -> date:
    if EARLIEST <= step <= LATEST:
        day, rolls = day_number(step), ROLL_LISTS[grid.roll]
        month = month_of(day) - (rolls[month_of(day)] > day)
        boundary, off_cycle = divmod(month - grid.month_zero, grid.months or 1)
        start = rolls[month] if 0 < boundary < grid.periods and not off_cycle else grid.first
        if start < day <= grid.adjusted(start, calendars):
            return to_date(start)
    return step
