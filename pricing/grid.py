"""A schedule's terms checked and reduced to a few integers, from which every period follows by arithmetic."""

from datetime import date
from functools import lru_cache

from msgspec import Struct
from msgspec.structs import replace

from pricing.dates.calendars import Calendars
from pricing.dates.day_counts import ICMA, year_fraction
from pricing.dates.days import checked_day, month_of, tenor_length, to_date
from pricing.dates.rolls import ROLL_LISTS, roll_month, roll_number
from pricing.errors import InvalidTermsError, UnpriceableError
from pricing.terms import TERM, Adjustment, Leg, Schedule

MAX_PAYMENT_LAG = 60
_CONVENTIONS_KEPT = 10_000
_PAYMENT_DATE_SLACK_DAYS = 7  # firstPaymentDate is often stated adjusted, or with its lag


class Grid(Struct, frozen=True, gc=False):
    """Boundary j of `periods` + 1 is the roll date of month `month_zero + j * months`, but for the two ends."""

    first: int
    last: int
    periods: int
    roll: int
    month_zero: int
    months: int
    initial_stub: bool
    final_stub: bool
    first_payment: int  # the boundary at which the first payment falls due
    periods_per_payment: int
    last_regular_payment: int  # likewise a boundary; the last payment covers all periods after it
    first_rule: int
    period_rule: int
    last_rule: int
    payment_rule: int

    def adjusted(self, boundary: int, calendars: Calendars) -> int:
        rule = (
            self.first_rule
            if boundary == self.first
            else self.last_rule
            if boundary == self.last
            else self.period_rule
        )
        return calendars.apply_one(rule, boundary)


class Grids:
    """Lays schedules out. Nearly all share their conventions, so those are checked once and remembered."""

    def __init__(self, calendars: Calendars) -> None:
        self._calendars = calendars
        self._conventions = lru_cache(_CONVENTIONS_KEPT)(self._new_conventions)

    def of_leg(self, leg: Leg) -> Grid:
        try:
            return self.grid(leg.schedule)
        except InvalidTermsError:
            if not any(term.name == "firstPeriodStartDate" for term in leg.odd_terms):
                raise
        # An effective date within the first period, as after a novation, is off the roll with no stub stated.
        return self.grid(replace(leg.schedule, stub_type="ShortInitial"))

    def grid(self, schedule: Schedule) -> Grid:
        """Raises InvalidTermsError if the dates do not fit together, UnpriceableError if we lack a rule for them."""
        months, per_payment, first_rule, period_rule, last_rule, payment_rule = self._conventions(
            schedule.frequency,
            schedule.payment_frequency,
            schedule.payment_lag,
            schedule.effective_adjustment,
            schedule.period_adjustment,
            schedule.termination_adjustment,
            schedule.payment_adjustment,
        )
        first = checked_day(schedule.effective, "effectiveDate")
        last = checked_day(schedule.termination, "terminationDate")
        calendars = self._calendars
        start, end = calendars.apply_one(first_rule, first), calendars.apply_one(last_rule, last)
        if last <= first or end <= start:
            raise InvalidTermsError(
                f"terminationDate {schedule.termination} is not after effectiveDate {schedule.effective} once adjusted"
            )
        span = _regular_span(schedule, first, last, months, period_rule, calendars) if months else None
        if span is None:
            only_stub = months > 0  # a frequency longer than the swap
            return Grid(
                first, last, 1, 1, 0, 0, only_stub, False,
                1, 1, 1, first_rule, period_rule, last_rule, payment_rule,
            )  # fmt: skip
        roll, from_month, to_month, initial_stub, final_stub = span
        # A stub that adjustment shrinks to no days is dropped.
        if (
            initial_stub
            and calendars.apply_one(period_rule, regular := ROLL_LISTS[roll][from_month]) <= start
        ):
            initial_stub, first, first_rule = False, regular, period_rule
        if final_stub and calendars.apply_one(period_rule, ROLL_LISTS[roll][to_month]) >= end:
            final_stub = False
        periods = (to_month - from_month) // months + initial_stub + final_stub
        if not periods:
            raise InvalidTermsError("calculationPeriodDates leave no period once adjusted")
        month_zero = from_month - months if initial_stub else from_month
        per_payment = per_payment or periods
        # Payments count back from the end when the stub comes first.
        first_payment = (
            (periods - 1) % per_payment + 1 if initial_stub or periods < per_payment else per_payment
        )
        grid = Grid(
            first, last, periods, roll, month_zero, months, initial_stub, final_stub,
            first_payment, per_payment, periods, first_rule, period_rule, last_rule, payment_rule,
        )  # fmt: skip
        if schedule.first_payment or schedule.last_regular_payment:
            return _place_payments(grid, schedule)
        return grid

    def _new_conventions(
        self, frequency: str, paying: str, lag: int, *adjustments: Adjustment
    ) -> tuple[int, ...]:
        """The two frequencies, then each adjustment's rule."""
        if not 0 <= lag <= MAX_PAYMENT_LAG:
            raise UnpriceableError(f"paymentDaysOffset {lag} is outside 0 to {MAX_PAYMENT_LAG} days")
        rules = list(map(self._calendars.rule, adjustments, (0, 0, 0, lag)))
        return *_frequencies(frequency, paying), *rules


def _frequencies(frequency: str, payment_frequency: str) -> tuple[int, int]:
    """The months in a period and the periods in a payment. Each is 0 for the whole term."""
    months, days = tenor_length(frequency)
    payment_months, payment_days = tenor_length(payment_frequency)
    if days:
        raise UnpriceableError(
            f"calculationPeriodFrequency {frequency} is not supported: only months and years"
        )
    if payment_frequency == TERM:
        return months, 0
    if not months or payment_days or not payment_months or payment_months % months:
        raise InvalidTermsError(
            f"paymentFrequency {payment_frequency} is no multiple of calculationPeriodFrequency {frequency}"
        )
    return months, payment_months // months


def _regular_span(
    schedule: Schedule, first: int, last: int, months: int, period_rule: int, calendars: Calendars
) -> tuple[int, int, int, bool, bool] | None:
    """The roll, the months in which the regular periods start and end, and whether a stub stands either side."""
    start = (
        checked_day(schedule.first_regular, "firstRegularPeriodStartDate")
        if schedule.first_regular
        else first
    )
    end = checked_day(schedule.last_regular, "lastRegularPeriodEndDate") if schedule.last_regular else last
    if not first <= start <= end <= last:
        raise InvalidTermsError(
            "firstRegularPeriodStartDate and lastRegularPeriodEndDate must be in order, within the swap's term"
        )
    stub_type = schedule.stub_type
    finds_start = stub_type in ("ShortInitial", "LongInitial") and not schedule.first_regular
    roll = roll_number(schedule.roll, end if finds_start else start)
    from_month = roll_month(start, roll, period_rule, calendars)
    to_month = roll_month(end, roll, period_rule, calendars)
    if from_month is not None and to_month is not None and (to_month - from_month) % months == 0:
        return roll, from_month, to_month, start > first, end < last
    finds_end = stub_type in ("ShortFinal", "LongFinal") and not schedule.last_regular
    extra = stub_type in ("LongInitial", "LongFinal")
    if finds_start and to_month is not None:
        after_start = month_of(start) + (ROLL_LISTS[roll][month_of(start)] <= start)
        regular = max((to_month - after_start) // months - extra, 0)
        return roll, to_month - regular * months, to_month, True, end < last
    if finds_end and from_month is not None:
        before_end = month_of(end) - (ROLL_LISTS[roll][month_of(end)] >= end)
        regular = max((before_end - from_month) // months - extra, 0)
        return roll, from_month, from_month + regular * months, start > first, True
    if (start, end) == (first, last) and month_of(last) - month_of(first) < months:
        return None
    raise InvalidTermsError(
        f"calculationPeriodDates: {to_date(start)} to {to_date(end)} is not a whole number of "
        f"{schedule.frequency} periods on rollConvention {schedule.roll}, and no stub makes up the rest"
    )


def _place_payments(grid: Grid, schedule: Schedule) -> Grid:
    step, first, last = grid.periods_per_payment, grid.first_payment, grid.periods
    if schedule.last_regular_payment:
        last = _boundary_near(grid, schedule.last_regular_payment, "lastRegularPaymentDate")
        first = (last - 1) % step + 1
    if schedule.first_payment:
        first = _boundary_near(grid, schedule.first_payment, "firstPaymentDate")
    if last < first or (schedule.last_regular_payment and last < grid.periods and (last - first) % step):
        raise InvalidTermsError(
            f"firstPaymentDate to lastRegularPaymentDate is not a whole number of {schedule.payment_frequency}"
        )
    return replace(grid, first_payment=first, last_regular_payment=last)


def _boundary_near(grid: Grid, payment: date, name: str) -> int:
    day = checked_day(payment, name)
    nearest = round((month_of(day) - grid.month_zero) / grid.months)
    candidates = [(abs(day - grid.last), grid.periods)] + [
        (abs(day - ROLL_LISTS[grid.roll][grid.month_zero + boundary * grid.months]), boundary)
        for boundary in (nearest - 1, nearest, nearest + 1)
        if 0 < boundary < grid.periods
    ]
    distance, boundary = min(candidates)
    if distance > _PAYMENT_DATE_SLACK_DAYS:
        raise InvalidTermsError(f"{name} {payment} is not the end of a calculation period")
    return boundary


def period_fraction(day_count: int, grid: Grid, start: int, end: int, calendars: Calendars) -> float:
    """The year fraction between two of the grid's unadjusted boundaries. Under ICMA it depends on the schedule."""
    opens, closes = grid.adjusted(start, calendars), grid.adjusted(end, calendars)
    if closes <= opens:
        return 0.0
    if day_count != ICMA:
        return year_fraction(day_count, opens, closes, ends_swap=end == grid.last)
    if (grid.initial_stub and start == grid.first) or (grid.final_stub and end == grid.last):
        return (_coupons_by(closes, grid, calendars) - _coupons_by(opens, grid, calendars)) * grid.months / 12
    return grid.months / 12


def _coupons_by(day: int, grid: Grid, calendars: Calendars) -> float:
    """How many regular periods have run, were they to go on through the stubs."""

    def boundary(number: int) -> int:
        return calendars.apply_one(
            grid.period_rule, ROLL_LISTS[grid.roll][grid.month_zero + number * grid.months]
        )

    whole = (month_of(day) - grid.month_zero) // grid.months + 1
    while boundary(whole) > day:
        whole -= 1
    return whole + (day - boundary(whole)) / (boundary(whole + 1) - boundary(whole))
