"""Checking that a swap can be priced, and reducing each leg to what the batch arithmetic needs."""

from decimal import Decimal

from msgspec import Struct

from pricing.calendars import Calendars
from pricing.day_counts import ONCE, day_count_number
from pricing.days import checked_day, standard_tenor, tenor_length
from pricing.errors import InvalidTermsError, UnpriceableError
from pricing.fallback import OBSERVATION_LAG_DAYS
from pricing.grid import Grid, Layouts
from pricing.indexes import Conventions, OvernightIndex, RateOption
from pricing.terms import (
    Adjustment,
    Fee,
    Fixed,
    Floating,
    KnownAmount,
    Leg,
    Reset,
    Schedule,
    Steps,
    StubRate,
    Swap,
)

_NO_SPREAD = Steps(Decimal(0))
_UNIT = Steps(Decimal(1))
_LEGS_OWN_TENOR = StubRate()
_MAX_OFFSET_DAYS = 30


class RateSource(Struct, frozen=True, cache_hash=True):
    """Legs that share one of these have their rates found together."""

    option: RateOption
    tenor: str  # standard; empty for an overnight index
    cut_off_days: int
    reset_rule: int
    fixing_rule: int
    observation_rule: int


class LegPlan(Struct, frozen=True, gc=False):
    """Interest is notional x (index rate + margin) x year fraction. A known amount is the margin on 1 for 1/1."""

    leg: Leg
    grid: Grid
    notional: Steps
    margin: Steps
    day_count: int
    source: RateSource | None
    initial_stub: StubRate | None = None  # set when the first period is priced as a stub
    final_stub: StubRate | None = None

    @property
    def is_on_term_rate(self) -> bool:
        return self.source is not None and self.source.tenor != ""


class SwapPlan(Struct, frozen=True, gc=False):
    swap: Swap
    legs: tuple[LegPlan, LegPlan]
    fee_days: tuple[int, ...]  # adjusted


class Planner:
    def __init__(self, conventions: Conventions, calendars: Calendars) -> None:
        self._conventions = conventions
        self._calendars = calendars
        self._grid = Layouts(calendars).grid
        self._sources: dict[tuple[object, ...], RateSource] = {}

    def plan(self, swap: Swap) -> SwapPlan:
        """Raises InvalidTermsError for terms that contradict each other, UnpriceableError for ones beyond us."""
        first, second = swap.legs
        fee_days = tuple(map(self._fee_day, swap.fees)) if swap.fees else ()
        return SwapPlan(swap, (self._plan_leg(first), self._plan_leg(second)), fee_days)

    def _fee_day(self, fee: Fee) -> int:
        return self._calendars.apply_one(
            self._calendars.rule(fee.adjustment), checked_day(fee.day, "paymentDate")
        )

    def _plan_leg(self, leg: Leg) -> LegPlan:
        if leg.currency != self._conventions.currency:
            raise UnpriceableError(
                f"currency {leg.currency} has no curve: the program is for {self._conventions.currency}"
            )
        grid = self._grid(leg.schedule)
        coupon = leg.coupon
        if isinstance(coupon, KnownAmount):
            return LegPlan(leg, grid, _UNIT, coupon.amount, ONCE, None)
        if leg.notional is None or leg.day_count is None:
            raise InvalidTermsError("a leg with a rate needs notionalSchedule and dayCountFraction")
        day_count = day_count_number(leg.day_count)
        if isinstance(coupon, Fixed):
            return LegPlan(leg, grid, leg.notional, coupon.rate, day_count, None)
        source = self._source(coupon, leg.schedule)
        if source.option.method != "averaged":
            _check_one_reset(coupon, leg.schedule, grid)
        initial, final = _stubs(coupon, leg.schedule, grid)
        return LegPlan(
            leg, grid, leg.notional, coupon.spread or _NO_SPREAD, day_count, source, initial, final
        )

    def _source(self, coupon: Floating, schedule: Schedule) -> RateSource:
        key = (coupon.index, coupon.tenor, coupon.reset, coupon.averaging, schedule.payment_adjustment)
        if (source := self._sources.get(key)) is None:
            source = self._sources[key] = self._new_source(coupon, schedule.payment_adjustment)
        return source

    def _new_source(self, coupon: Floating, payment_adjustment: Adjustment) -> RateSource:
        option = self._conventions.option(coupon.index)
        if option is None:
            raise UnpriceableError(f"floatingRateIndex {coupon.index} is not one of the program's indexes")
        reset, rule = coupon.reset, self._calendars.rule
        if isinstance(option.index, OvernightIndex):
            _check_overnight(coupon, option)
            # The date shown is the last one observed, as in CME's confirmations.
            last_observed = rule(Adjustment("NONE", (option.index.centre,)), -max(reset.cut_off_days, 1))
            return RateSource(option, "", reset.cut_off_days, 0, last_observed, 0)
        if coupon.tenor is None:
            raise InvalidTermsError(f"indexTenor is missing for {coupon.index}")
        _check_term(reset)
        centres = payment_adjustment.centres or (self._conventions.banking_centre,)
        return RateSource(
            option,
            standard_tenor(coupon.tenor),
            0,
            rule(reset.adjustment),
            rule(reset.fixing_adjustment, reset.fixing_days),
            rule(Adjustment("NONE", centres), -OBSERVATION_LAG_DAYS),
        )


def _check_term(reset: Reset) -> None:
    if reset.relative_to == "end":
        raise UnpriceableError(
            "resetRelativeTo CalculationPeriodEndDate (fixing in arrears) is not supported"
        )
    if reset.relative_to is None:
        raise UnpriceableError("resetRelativeTo is absent: several resets in a period are not supported")
    if reset.cut_off_days:
        raise UnpriceableError("rateCutOffDaysOffset is not supported on a term rate")
    if not -_MAX_OFFSET_DAYS <= reset.fixing_days <= 0:
        raise UnpriceableError(f"fixingDates {reset.fixing_days} days from the reset is not supported")


def _check_overnight(coupon: Floating, option: RateOption) -> None:
    reset = coupon.reset
    if option.method == "compounded":
        # The option itself says which days compound. A day before the end is only the last day observed.
        if reset.fixing_days not in ((0, -1) if reset.relative_to == "end" else (0,)) or reset.cut_off_days:
            raise UnpriceableError(
                f"resetDates: {coupon.index} is supported only as compounded over its own period"
            )
    elif coupon.averaging != "Weighted" or reset.frequency != "1D" or reset.fixing_days:
        raise UnpriceableError(
            f"averagingMethod: {coupon.index} is supported only as a weighted daily average"
        )
    if not 0 <= reset.cut_off_days <= _MAX_OFFSET_DAYS:
        raise UnpriceableError(f"rateCutOffDaysOffset of {reset.cut_off_days} days is not supported")


def _check_one_reset(coupon: Floating, schedule: Schedule, grid: Grid) -> None:
    if coupon.reset.frequency == schedule.frequency:
        return
    months, days = length = tenor_length(coupon.reset.frequency)
    only_period = grid.periods == 1 and (length == (0, 0) or grid.last - grid.first <= months * 31 + days)
    if length != tenor_length(schedule.frequency) and not only_period:
        raise UnpriceableError(
            f"resetFrequency {coupon.reset.frequency} differs from calculationPeriodFrequency {schedule.frequency}"
        )


def _stubs(coupon: Floating, schedule: Schedule, grid: Grid) -> tuple[StubRate | None, StubRate | None]:
    """A stated stub rate also makes a stub of a first or last period that the dates call regular."""
    initial, final = coupon.initial_stub, coupon.final_stub
    if not (initial or final or grid.initial_stub or grid.final_stub):
        return None, None
    for stub in (initial, final):
        if stub and len(stub.tenors) > 2:
            raise InvalidTermsError(
                "stubCalculationPeriodAmount: a stub has more than two floatingRate tenors"
            )
        for tenor in stub.tenors if stub else ():
            tenor_length(tenor)
    if grid.periods == 1:
        return initial or final or _LEGS_OWN_TENOR, None
    if grid.initial_stub:
        initial = initial or _LEGS_OWN_TENOR
    elif schedule.first_regular:  # the stub shrank to nothing
        initial = None
    if grid.final_stub:
        final = final or _LEGS_OWN_TENOR
    elif schedule.last_regular:
        final = None
    return initial, final
