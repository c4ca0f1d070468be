"""A swap stream's calculation period dates, payment dates and reset dates."""

import re
from datetime import date
from typing import Literal, get_args

from fpml.reading import values
from fpml.reading.dates import (
    Targets,
    adjustable_date,
    adjustment,
    business_days,
    fixing_offset,
    period,
    period_of,
)
from fpml.reading.elements import Shape, UnreadableError, UnsupportedError, shown
from fpml.reading.odd_terms import OddTerms
from fpml.reading.parser import Element
from pricing.terms import Reset, Schedule, StubType

_STUB_TYPES: dict[str, StubType] = {name: name for name in get_args(StubType)}
_RESET_ANCHORS: dict[str, Literal["start", "end"]] = {
    "CalculationPeriodStartDate": "start",
    "CalculationPeriodEndDate": "end",
}
_PAYS_IN_ARREARS = {
    "CalculationPeriodEndDate": True,
    "CalculationPeriodStartDate": False,
    "LastPricingDate": False,
    "ResetDate": False,
    "ValuationDate": False,
}
is_roll = re.compile(
    "[1-9]|[12][0-9]|30|EOM|FRN|IMM(CAD|AUD|NZD)?|SFE|NONE|TBILL|MON|TUE|WED|THU|FRI|SAT|SUN"
).fullmatch

_PERIODS = Shape(
    "effectiveDate terminationDate calculationPeriodDatesAdjustments firstPeriodStartDate?"
    " firstRegularPeriodStartDate? lastRegularPeriodEndDate? stubPeriodType? calculationPeriodFrequency"
)
_FREQUENCY = Shape("periodMultiplier period rollConvention")
_PAYMENTS = Shape(
    "calculationPeriodDatesReference paymentFrequency firstPaymentDate? lastRegularPaymentDate?"
    " payRelativeTo paymentDaysOffset? paymentDatesAdjustments"
)
_RESETS = Shape(
    "calculationPeriodDatesReference resetRelativeTo? initialFixingDate? fixingDates rateCutOffDaysOffset?"
    " resetFrequency resetDatesAdjustments"
)


def read_schedule(periods: Element, payments: Element, targets: Targets, odd: OddTerms) -> Schedule:
    start, end, adjusted, first_start, first, last, stub_type, frequency = _PERIODS.split(periods)
    effective, effective_adjustment = adjustable_date(start, targets)
    termination, termination_adjustment = adjustable_date(end, targets)
    if termination <= effective:
        raise UnreadableError(end, f"{termination} is not after the effective date, {effective}")
    if first_start is not None:
        first_day, _ = stated = adjustable_date(first_start, targets)
        if first_day > effective:
            raise UnsupportedError(first_start, "a start after the effective date is not supported")
        if stated != (effective, effective_adjustment):
            odd.keep(first_start)
    reference, pay_frequency, first_pay, last_pay, anchor, lag, pay_adjusted = _PAYMENTS.split(payments)
    targets.expect(reference, periods)
    if not values.choice(anchor, _PAYS_IN_ARREARS):
        raise UnsupportedError(anchor, "only payment relative to the period's end is supported")
    payment_adjustment = adjustment(pay_adjusted, targets)
    multiplier, unit, roll = _FREQUENCY.split(frequency)
    return Schedule(
        effective=effective,
        termination=termination,
        frequency=period_of(multiplier, unit),
        roll=_roll(roll),
        effective_adjustment=effective_adjustment,
        termination_adjustment=termination_adjustment,
        period_adjustment=adjustment(adjusted, targets),
        first_regular=_optional_day(first),
        last_regular=_optional_day(last),
        stub_type=None if stub_type is None else values.choice(stub_type, _STUB_TYPES),
        payment_frequency=period(pay_frequency),
        payment_adjustment=payment_adjustment,
        payment_lag=0 if lag is None else _payment_lag(lag, payment_adjustment.centres),
        first_payment=_optional_day(first_pay),
        last_regular_payment=_optional_day(last_pay),
    )


def read_reset(resets: Element, periods: Element, targets: Targets, odd: OddTerms) -> Reset:
    reference, anchor, first_fixing, fixing, cut_off, frequency, adjusted = _RESETS.split(resets)
    targets.expect(reference, periods)
    # Senders count the fixing from either element.
    origins = resets, periods
    fixing_days, fixing_adjustment = offset = fixing_offset(fixing, origins, targets)
    if first_fixing is not None:
        for origin in first_fixing.iterchildren("{*}dateRelativeTo"):
            targets.expect(origin, *origins)
        with odd.kept_if_unsupported(first_fixing):
            if fixing_offset(first_fixing, origins, targets) != offset:
                odd.keep(first_fixing)
    return Reset(
        frequency=period(frequency),
        adjustment=adjustment(adjusted, targets),
        fixing_days=fixing_days,
        fixing_adjustment=fixing_adjustment,
        relative_to=None if anchor is None else values.choice(anchor, _RESET_ANCHORS),
        cut_off_days=0 if cut_off is None else _cut_off_days(cut_off),
    )


def _optional_day(element: Element | None) -> date | None:
    return None if element is None else values.day(element)


def _roll(element: Element) -> str:
    roll = values.text(element)
    if not is_roll(roll):
        raise UnreadableError(element, f"{shown(roll)} is not a roll convention")
    return roll


def _payment_lag(offset: Element, centres: tuple[str, ...]) -> int:
    days = business_days(offset)
    if days < 0:
        raise UnsupportedError(offset, "payment before the period's end is not supported")
    if days and not centres:
        raise UnreadableError(offset, "counts business days, but the payment dates have no businessCenters")
    return days


def _cut_off_days(offset: Element) -> int:
    days = business_days(offset)
    if days > 0:
        raise UnreadableError(offset, "a cut-off must come before the period's end, so be negative")
    return -days
