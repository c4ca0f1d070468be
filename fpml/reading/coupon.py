"""What a swap stream pays: its notional, rates, steps and stub rates."""

from collections.abc import Callable
from decimal import Decimal
from itertools import takewhile
from typing import Literal

from fpml.reading import values
from fpml.reading.dates import period
from fpml.reading.elements import Shape, UnreadableError, UnsupportedError, shown
from fpml.reading.odd_terms import OddTerms
from fpml.reading.parser import Element
from pricing.terms import Floating, Reset, Rounding, Steps, StubRate

_USUAL_ROUNDING = Rounding("Nearest", 7)
_DIRECTIONS: dict[str, Literal["Up", "Down", "Nearest"]] = {"Up": "Up", "Down": "Down", "Nearest": "Nearest"}
_AVERAGING: dict[str, Literal["Weighted", "Unweighted"]] = {
    "Weighted": "Weighted",
    "Unweighted": "Unweighted",
}
_FLOORED = {
    "NegativeInterestRateMethod": False,
    "ZeroInterestRateMethod": True,
    "ZeroInterestRateExcludingSpreadMethod": True,
}

_STEP = Shape("stepDate stepValue")
_RATES = Shape("initialValue step*")
_AMOUNTS = Shape("initialValue step* currency")
_FLOATING = Shape(
    "floatingRateIndex indexTenor? floatingRateMultiplierSchedule? spreadSchedule* initialRate?"
    " finalRateRounding? averagingMethod? negativeInterestRateTreatment?"
)
_ROUNDING = Shape("roundingDirection precision")
_STUB = Shape("floatingRate* stubRate?")
_STUB_INDEX = Shape("floatingRateIndex indexTenor? floatingRateMultiplierSchedule? spreadSchedule*")


def _steps(initial: Element, steps: list[Element], number: Callable[[Element], Decimal]) -> Steps:
    if not steps:
        return Steps(number(initial))
    by_day = {}
    for step in steps:
        when, value = _STEP.split(step)
        day = values.day(when)
        if day in by_day:
            raise UnreadableError(step, f"a second step on {day}")
        by_day[day] = number(value)
    return Steps.as_stated(number(initial), by_day)


def rate_steps(element: Element) -> Steps:
    initial, steps = _RATES.split(element)
    return _steps(initial, steps, values.rate)


def amount_steps(element: Element, number: Callable[[Element], Decimal]) -> tuple[Steps, str]:
    """The amounts and their currency."""
    initial, steps, currency = _AMOUNTS.split(element)
    return _steps(initial, steps, number), values.currency(currency)


def read_floating(
    element: Element,
    reset: Reset | None,
    initial_stub: Element | None,
    final_stub: Element | None,
    odd: OddTerms,
) -> Floating:
    name, tenor, multiplier, spreads, initial_rate, rounding, averaging, negative = _FLOATING.split(element)
    if reset is None:
        raise UnreadableError(element, "the stream's resetDates is missing")
    if negative is not None and values.choice(negative, _FLOORED):
        raise UnsupportedError(negative, "a floor at zero is not supported")
    index, spread = values.text(name), _spread(spreads)
    initial = None
    if initial_stub is not None:
        with odd.kept_if_unsupported(initial_stub):
            initial = _stub_rate(initial_stub, index, spread)
    return Floating(
        index=index,
        reset=reset,
        tenor=None if tenor is None else period(tenor),
        spread=spread,
        averaging=None if averaging is None else values.choice(averaging, _AVERAGING),
        initial_rate=None if initial_rate is None else values.rate(initial_rate),
        initial_stub=initial,
        final_stub=None if final_stub is None else _stub_rate(final_stub, index, spread),
        multiplier=None if multiplier is None else _multiplier(multiplier, odd),
        rounding=None if rounding is None else _rounding(rounding),
    )


def _rounding(element: Element) -> Rounding | None:
    direction, precision = _ROUNDING.split(element)
    rounding = Rounding(values.choice(direction, _DIRECTIONS), values.integer(precision))
    if rounding.places < 0:
        raise UnreadableError(precision, "is negative")
    return None if rounding == _USUAL_ROUNDING else rounding


def _factors(element: Element) -> tuple[Steps, set[Decimal]]:
    initial, steps = _RATES.split(element)
    schedule = _steps(initial, steps, values.signed_amount)
    return schedule, {schedule.initial, *(value for _, value in schedule.steps)}


def _multiplier(element: Element, odd: OddTerms) -> Steps | None:
    schedule, factors = _factors(element)
    if factors <= {0, 1}:
        return schedule if 0 in factors else None
    if not schedule.steps or schedule.steps[-1][1] != 1:
        raise UnsupportedError(element, "a multiplier other than 0 or 1 is not supported")
    *_, (until, _) = takewhile(lambda step: step[1] == 1, reversed(schedule.steps))
    odd.keep(element, until)
    return None


def _spread(schedules: list[Element]) -> Steps | None:
    if len(schedules) > 1:
        raise UnsupportedError(schedules[1], "more than one spread is not supported")
    return rate_steps(schedules[0]) if schedules else None


def check_fixed_stubs(
    initial: Element | None, final: Element | None, rate: Steps | None, odd: OddTerms
) -> None:
    """A leg that does not float may only restate its one fixed rate for a stub."""
    if initial is not None:
        with odd.kept_if_unsupported(initial):
            _check_restates(initial, rate)
    if final is not None:
        _check_restates(final, rate)


def _check_restates(stub: Element, rate: Steps | None) -> None:
    floating, agreed = _STUB.split(stub)
    if floating or agreed is None or Steps(values.rate(agreed)) != rate:
        raise UnsupportedError(stub, "a stub rate of its own is supported only on a floating leg")


def _stub_rate(element: Element, index: str, spread: Steps | None) -> StubRate:
    floating, agreed = _STUB.split(element)
    if bool(floating) == (agreed is not None):
        raise UnreadableError(element, "needs either floatingRate or stubRate")
    if agreed is not None:
        return StubRate(rate=values.rate(agreed))
    if len(floating) > 2:
        raise UnreadableError(floating[2], "a stub is interpolated between two rates at most")
    tenors = [_stub_tenor(rate, index, spread) for rate in floating]
    if len(tenors) == 2 and None in tenors:
        raise UnreadableError(floating[tenors.index(None)], "indexTenor is missing")
    return StubRate(tenors=tuple(filter(None, tenors)))


def _stub_tenor(element: Element, index: str, spread: Steps | None) -> str | None:
    name, tenor, multiplier, spreads = _STUB_INDEX.split(element)
    if multiplier is not None and _factors(multiplier)[1] != {1}:
        raise UnsupportedError(multiplier, "a stub with a multiplier other than 1 is not supported")
    # What follows the second hyphen only tells one spelling of an index from another.
    if values.text(name).upper().split("-")[:2] != index.upper().split("-")[:2]:
        raise UnsupportedError(name, f"a stub on another index than {shown(index)} is not supported")
    if spreads and _spread(spreads) != (spread or Steps(Decimal(0))):
        raise UnsupportedError(spreads[0], "a stub with a spread of its own is not supported")
    return None if tenor is None else period(tenor)
