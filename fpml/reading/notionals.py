"""A stream's notional: its steps one by one, or the parameters that generate them."""

from datetime import date, timedelta
from decimal import Decimal

from fpml.reading import values
from fpml.reading.coupon import amount_steps
from fpml.reading.dates import Targets, period
from fpml.reading.elements import Shape, UnreadableError, UnsupportedError
from fpml.reading.parser import Element
from pricing.dates.days import DAY_OF_MONTH, EARLIEST, LATEST, day_number, month_of, tenor_length, to_date
from pricing.dates.rolls import ROLL_LISTS, roll_number
from pricing.rounding import round_decimal
from pricing.terms import Steps

_NOTIONAL = Shape("notionalStepSchedule notionalStepParameters?")
_PARAMETERS = Shape(
    "calculationPeriodDatesReference stepFrequency firstNotionalStepDate lastNotionalStepDate"
    " notionalStepAmount? notionalStepRate? stepRelativeTo?"
)
_ON_PREVIOUS = {"Initial": False, "Previous": True}
_ADJUSTMENT = timedelta(7)  # a step's date is often stated adjusted
_PLACES = 2


def read_notional(element: Element, periods: Element, roll: str, targets: Targets) -> tuple[Steps, str]:
    """The amounts and their currency."""
    listed, parameters = _NOTIONAL.split(element)
    notional, currency = amount_steps(listed, values.amount)
    if parameters is None:
        return notional, currency
    reference, frequency, first, last, *change = _PARAMETERS.split(parameters)
    targets.expect(reference, periods)
    days = _step_days(frequency, first, last, roll)
    steps = tuple(zip(days, _amounts(parameters, notional.initial, len(days), *change), strict=True))
    if not notional.steps:
        return Steps(notional.initial, steps), currency
    if len(steps) != len(notional.steps) or any(
        abs(day - stated_day) > _ADJUSTMENT or abs(amount - stated) > 1
        for (day, amount), (stated_day, stated) in zip(steps, notional.steps, strict=True)
    ):
        raise UnsupportedError(parameters, "gives other steps than those that notionalStepSchedule lists")
    return notional, currency


def _step_days(frequency: Element, first: Element, last: Element, roll: str) -> list[date]:
    months, _ = tenor_length(period(frequency))
    start, end = values.day(first), values.day(last)
    if end < start:
        raise UnreadableError(last, f"{end} is before firstNotionalStepDate, {start}")
    if start == end:
        return [start]
    if not months or start < EARLIEST or end > LATEST:
        raise UnsupportedError(
            frequency, f"only steps of whole months from {EARLIEST} to {LATEST} are supported"
        )
    # They follow the leg's roll if the first is on it, as stated or adjusted, and else the first's own day.
    day, own = day_number(start), ROLL_LISTS[DAY_OF_MONTH.item(day_number(start))]
    rolls = ROLL_LISTS[roll_number(roll, day)] if roll.isdigit() or roll in ("EOM", "IMM") else own
    month = min(range(month_of(day) - 1, month_of(day) + 2), key=lambda each: abs(rolls[each] - day))
    if abs(rolls[month] - day) > _ADJUSTMENT.days:
        rolls, month = own, month_of(day)
    later = [each for each in map(to_date, rolls[month + months :: months]) if each <= end + _ADJUSTMENT]
    if not later or abs(later[-1] - end) > _ADJUSTMENT:
        raise UnsupportedError(last, f"{end} is not a whole number of stepFrequency after {start}")
    return [start, *later[:-1], end]


def _amounts(
    parameters: Element,
    initial: Decimal,
    count: int,
    amount: Element | None,
    rate: Element | None,
    base: Element | None,
) -> list[Decimal]:
    if amount is not None and rate is None and base is None:
        change, growth = values.signed_amount(amount), Decimal(0)
    elif amount is None and rate is not None and base is not None:
        share = values.rate(rate)
        change, growth = (
            (Decimal(0), share) if values.choice(base, _ON_PREVIOUS) else (initial * share, Decimal(0))
        )
    else:
        raise UnreadableError(
            parameters, "needs either notionalStepAmount, or notionalStepRate and stepRelativeTo"
        )
    amounts, exact = [], initial
    for _ in range(count):
        exact += change + exact * growth
        if not 0 <= exact < values.MAX_AMOUNT:
            raise UnreadableError(parameters, f"takes the notional to {exact:,.2f}")
        amounts.append(round_decimal(exact, _PLACES))
    return amounts
