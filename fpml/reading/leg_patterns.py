"""A leg that was read in full, as the pattern for streams that differ from its own only in dates and amounts."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import takewhile
from typing import Any, Self

from msgspec.structs import replace

from fpml.reading.elements import name_of
from fpml.reading.parser import Element
from fpml.reading.schedule import is_roll
from fpml.reading.values import BadValueError, amount_of, day_of, rate_of
from pricing.terms import Fixed, Floating, Leg, Steps, StubRate

_PERIODS, _CALCULATION = "calculationPeriodDates", "calculationPeriodAmount/calculation"
_FLOATING = f"{_CALCULATION}/floatingRateCalculation"
_DATES = {
    "effective": f"{_PERIODS}/effectiveDate/unadjustedDate",
    "termination": f"{_PERIODS}/terminationDate/unadjustedDate",
    "first_regular": f"{_PERIODS}/firstRegularPeriodStartDate",
    "last_regular": f"{_PERIODS}/lastRegularPeriodEndDate",
    "first_payment": "paymentDates/firstPaymentDate",
    "last_regular_payment": "paymentDates/lastRegularPaymentDate",
}
_RESTATED = f"{_PERIODS}/effectiveDate/adjustedDate", f"{_PERIODS}/terminationDate/adjustedDate"
_ROLL = f"{_PERIODS}/calculationPeriodFrequency/rollConvention"
_NOTIONAL = f"{_CALCULATION}/notionalSchedule/notionalStepSchedule"
_FIXED_RATE, _SPREAD = f"{_CALCULATION}/fixedRateSchedule", f"{_FLOATING}/spreadSchedule"
_INITIAL_RATE = f"{_FLOATING}/initialRate"
_STUB_RATES = {
    "initial_stub": "stubCalculationPeriodAmount/initialStub/stubRate",
    "final_stub": "stubCalculationPeriodAmount/finalStub/stubRate",
}
_STEPS = "initialValue", "step/stepDate", "step/stepValue"
_PATHS = *_DATES.values(), *_RESTATED, _ROLL, _INITIAL_RATE, *_STUB_RATES.values(), *_STEPS
VARYING = tuple(dict.fromkeys(path.rpartition("/")[2] for path in _PATHS))  # the names of the leaves

# A stream with one of these is not cached: they refer outside the stream, or depend on the values that vary.
_DEPENDENT = "{*}dateAdjustmentsReference", "{*}notionalStepParameters"

_Places = dict[str, list[int]]  # of the varying leaves among them all, by their path from the stream


class _StepsPattern:
    def __init__(self, places: _Places, path: str, number_of: Callable[[str], Decimal]) -> None:
        self._initial, days, numbers = (places.pop(f"{path}/{leaf}", []) for leaf in _STEPS)
        self._steps = list(zip(days, numbers, strict=True))
        self._number_of = number_of

    def filled(self, texts: Sequence[str]) -> Steps:
        initial = self._number_of(texts[self._initial[0]])
        if not self._steps:
            return Steps(initial)
        by_day = {day_of(texts[day]): self._number_of(texts[number]) for day, number in self._steps}
        if len(by_day) < len(self._steps):
            raise BadValueError("two steps on one day")
        return Steps.as_stated(initial, by_day)


class LegPattern:
    def __init__(self, like: Leg, places: _Places) -> None:
        """Takes from `places` those that it accounts for."""
        self.like = like
        self._dates = [(field, places.pop(path)[0]) for field, path in _DATES.items() if path in places]
        (self._roll,) = places.pop(_ROLL)
        self._notional = _StepsPattern(places, _NOTIONAL, amount_of)
        floats = type(like.coupon) is Floating
        self._rates = _StepsPattern(places, _SPREAD if floats else _FIXED_RATE, rate_of)
        self._initial_rate = places.pop(_INITIAL_RATE, None)
        stubs = _STUB_RATES.items() if floats else ()  # on a fixed leg they must equal its rate
        self._stubs = [(field, places.pop(path)[0]) for field, path in stubs if path in places]

    @classmethod
    def of(cls, leg: Leg, stream: Element, leaves: Sequence[Element]) -> Self | None:
        """`leaves` are the stream's leaves named in VARYING. None if one affects a term that is not filled in."""
        if leg.odd_terms or leg.notional is None or next(stream.iter(*_DEPENDENT), None) is not None:
            return None
        places: _Places = defaultdict(list)
        for place, leaf in enumerate(leaves):
            above = takewhile(lambda node: node is not stream, leaf.iterancestors())
            places["/".join([name_of(node.tag) for node in (leaf, *above)][::-1])].append(place)
        if _DATES["effective"] not in places or _DATES["termination"] not in places:
            return None
        pattern = cls(leg, places)
        return pattern if places.keys() <= set(_RESTATED) else None

    def filled(self, texts: Sequence[str], pays: bool) -> Leg:
        """The leg whose leaves have these texts. After BadValueError, a full reading names the fault."""
        like, roll = self.like, texts[self._roll]
        dates = {field: day_of(texts[place]) for field, place in self._dates}
        if dates["termination"] <= dates["effective"] or not is_roll(roll):
            raise BadValueError("no schedule")
        coupon = like.coupon
        if type(coupon) is Fixed:
            coupon = Fixed(self._rates.filled(texts))
        elif type(coupon) is Floating and (coupon.spread or self._initial_rate or self._stubs):
            rates: dict[str, Any] = {field: StubRate(rate=rate_of(texts[at])) for field, at in self._stubs}
            coupon = replace(
                coupon,
                spread=coupon.spread and self._rates.filled(texts),
                initial_rate=rate_of(texts[self._initial_rate[0]]) if self._initial_rate else None,
                **rates,
            )
        schedule = replace(like.schedule, roll=roll, **dates)
        return replace(
            like, pays=pays, schedule=schedule, coupon=coupon, notional=self._notional.filled(texts)
        )
