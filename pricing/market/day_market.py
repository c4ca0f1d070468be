"""The market as one close sees it, and the scenarios that are made from it. Nothing is booked on a scenario."""

import re
from collections.abc import Mapping, Sequence
from copy import copy
from datetime import date
from functools import partial
from typing import Self

import numpy as np

from pricing.dates.calendars import Calendars
from pricing.dates.days import ALL_DAYS, DAY_COUNT, EARLIEST, Floats, checked_day, day_number
from pricing.errors import InputError
from pricing.market.bootstrap import CurveError, OisConventions, QuotedInstrument, bootstrap
from pricing.market.curve_instruments import BASIS, basis_swap, rate_future
from pricing.market.curves import discount_table, less_spread
from pricing.market.data import OVERNIGHT, MarketData, Quote
from pricing.market.indexes import Conventions, DerivedCurve, OvernightIndex, TermIndex
from pricing.market.term_instruments import TermMarket

_BASIS_POINT = 1e-4
_DAYS_A_YEAR = 365
_DERIVING_ROUNDS = 6  # each gains about two digits


class MissingMarketError(InputError):
    """Nothing can be valued at this close."""


class DayMarket:
    def __init__(self, data: MarketData, business_date: date, conventions: Conventions, calendars: Calendars):
        self.business_date = business_date
        self.today = checked_day(business_date, "the business date")
        self.conventions = conventions
        self.calendars = calendars
        banking = (conventions.banking_centre,)
        self.next_banking_day: int = calendars.table(banking, offset=1).item(self.today)
        self.previous_banking_day: int = calendars.table(banking, offset=-1).item(self.today)
        self._data = data
        self._curves: dict[str, Floats | None] = {}
        self._quoted_curves: dict[str, dict[date, float]] = {}
        self.derived_curve: DerivedCurve | None = None  # set if the discount curve is not the market's own
        self.assumes_announcement = False
        self._build_quoted_curves()  # now, so that bad quotes stop a close at its start

    def _build_quoted_curves(self) -> None:
        """The nodes of each of these indexes' curves that has quotes today and no nodes of its own."""
        indexes = [option.index for option in self.conventions.options.values()]
        term = [index for index in indexes if isinstance(index, TermIndex)]
        overnight = {index.name: index for index in indexes if isinstance(index, OvernightIndex)}
        overnight |= {index.successor.name: index.successor for index in term}
        day = self.business_date
        quoted = {name: self._data.quotes[on, name] for on, name in self._data.quotes if on == day}
        # A curve with basis swaps rests on another, so it comes last.
        for name, quotes in sorted(quoted.items(), key=lambda each: _has_basis(each[1])):
            if self._data.curves.get((day, name)):
                continue
            if index := overnight.get(name):
                ois = OisConventions.of(index, self.conventions.banking_centre)
                others = self._other_instruments(index, quotes)
                self._quoted_curves[name] = bootstrap(name, day, quotes, ois, self.calendars, others)
        if (derived := self.conventions.derived_curve) and not self.nodes(derived.index.successor.name):
            self._derive_curve(derived, quoted.get(derived.source, ()))
        for name, quotes in quoted.items():  # these are discounted on one of those
            for each in term:
                if each.name in (name, name.rpartition("-")[0]) and not self.nodes(name):
                    self._build_term_curve(each, name, quotes)

    def _derive_curve(self, derived: DerivedCurve, quotes: Sequence[Quote]) -> None:
        """Quoted swaps are discounted on the curve that is derived from them, so the two are built in turn."""
        is_quoted = not self.nodes(derived.source)
        if is_quoted and not quotes:
            return
        self.derived_curve, self._curves[derived.index.successor.name] = derived, np.ones(DAY_COUNT)
        for _ in range(_DERIVING_ROUNDS if is_quoted else 1):
            if is_quoted:
                self._build_term_curve(derived.index, derived.source, quotes)
            self._take_spread_off(derived, self.nodes(derived.source))

    def _take_spread_off(self, derived: DerivedCurve, source: Mapping[date, float]) -> None:
        index, day, name = derived.index, self.business_date, derived.index.successor.name
        spread = index.fallback_spreads[derived.tenor] / index.day_basis
        nodes = less_spread(derived.source, day, source, derived.tenor, spread)
        self._quoted_curves[name], self._curves[name] = nodes, discount_table(name, day, nodes)

    def once_announced(self) -> Self:
        """The same curves, with fixings after the last representative one projected at the fallback rate."""
        other = copy(self)
        other.assumes_announcement = True
        return other

    def _build_term_curve(self, index: TermIndex, name: str, quotes: Sequence[Quote]) -> None:
        day, tenor = self.business_date, name.removeprefix(index.name)
        if not re.fullmatch(r"-[1-9]\d?[WM]", tenor):
            raise CurveError(f"curve {name} of {day} must be named for its tenor, such as {index.name}-3M")
        discount = self.required_curve(index.successor.name)
        fixings = self.fixings(index.name, tenor[1:], overnight=False)
        market = TermMarket(
            index, tenor[1:], day, self.conventions.banking_centre, self.calendars, fixings, discount
        )
        self._quoted_curves[name] = market.bootstrap(name, quotes)

    def _other_instruments(
        self, index: OvernightIndex, quotes: Sequence[Quote]
    ) -> dict[str, QuotedInstrument]:
        day, calendars = self.business_date, self.calendars
        future = partial(
            rate_future, index, day, self.fixings(index.name, OVERNIGHT, overnight=True), calendars
        )
        makers: dict[str, QuotedInstrument] = dict.fromkeys(index.futures, future)
        if index.basis_index:
            other = self.curve(index.basis_index) if _has_basis(quotes) else None
            makers[BASIS] = partial(basis_swap, index, self.conventions.banking_centre, day, other, calendars)
        return makers

    def nodes(self, name: str) -> Mapping[date, float]:
        """Empty if the market lacks the curve today."""
        return self._data.curves.get((self.business_date, name)) or self._quoted_curves.get(name, {})

    def curve_names(self) -> list[str]:
        """Today's curves of the conventions' indexes."""
        indexes = {option.index.name for option in self.conventions.options.values()}
        names = {name for day, name in (*self._data.curves, *self._data.quotes) if day == self.business_date}
        names |= self._quoted_curves.keys()
        return sorted(
            name for name in names if indexes & {name, name.rpartition("-")[0]} and self.nodes(name)
        )

    def curve(self, name: str) -> Floats | None:
        """The curve's discount factor for each day, or None if the market lacks it today."""
        if name not in self._curves:
            nodes = self.nodes(name)
            self._curves[name] = discount_table(name, self.business_date, nodes) if nodes else None
        return self._curves[name]

    def level(self) -> float | None:
        """The highest of the discount curve's continuous zero rates, year by year for ten years."""
        factors, years = self.curve(self.conventions.discount_curve), np.arange(1, 11)
        days = np.minimum(self.today + years * _DAYS_A_YEAR, DAY_COUNT - 1)
        return None if factors is None else float(np.max(-np.log(factors[days]) / years))

    def required_curve(self, name: str) -> Floats:
        factors = self.curve(name)
        if factors is None:
            days = sorted({day for day, curve in (*self._data.curves, *self._data.quotes) if curve == name})
            others = f" (it runs from {days[0]} to {days[-1]}, on {len(days)} days)" if days else ""
            raise MissingMarketError(
                f"the market data has no {name} curve for {self.business_date}{others}. {self._found()}"
                f"{self._how_to_derive() if not days else ''}"
            )
        return factors

    def _how_to_derive(self) -> str:
        terms = {each.index.name for each in self.conventions.options.values() if each.method == "term"}
        curves = (name for day, name in (*self._data.curves, *self._data.quotes) if day == self.business_date)
        for index, _, tenor in sorted(name.rpartition("-") for name in curves):
            if index in terms:
                return f". To derive it from {index}-{tenor}, give --set successor.curve_from_tenor={tenor}"
        return ""

    def _found(self) -> str:
        curves = [*self._data.curves, *self._data.quotes]
        if today := sorted({name for day, name in curves if day == self.business_date}):
            return f"For that day it has {', '.join(today)}"
        names = sorted({name for _, name in curves})
        return f"For other days it has {', '.join(names)}" if names else "It has no curve at all"

    def fixings(self, index: str, tenor: str, *, overnight: bool) -> Floats:
        """Each day's fixing, or NaN. An overnight fixing is published the morning after its date."""
        table = np.full(DAY_COUNT, np.nan)
        for day, rate in self._data.fixings.get((index, tenor), {}).items():
            if day >= EARLIEST and (
                day < self.business_date or (day == self.business_date and not overnight)
            ):
                table[day_number(day)] = rate
        return table

    def volatilities(self, index: str) -> Mapping[tuple[str, str], float]:
        """Today's normal volatilities of swaptions on an index, by expiry and swap tenor."""
        return self._data.volatilities.get((self.business_date, index), {})


def _has_basis(quotes: Sequence[Quote]) -> bool:
    return any(quote.instrument == BASIS for quote in quotes)


class _Scenario(DayMarket):
    def __init__(self, market: DayMarket) -> None:
        vars(self).update(vars(market))  # so that its curves are not built again

    def _shifted(self, factors: Floats | None, shift: float) -> Floats | None:
        years = np.maximum(ALL_DAYS - self.today, 0) / _DAYS_A_YEAR
        return None if factors is None else factors * np.exp(-shift * years)


class ShiftedMarket(_Scenario):
    """Each named curve's continuous ACT/365 zero rates are higher by its shift. Known fixings stay."""

    def __init__(self, market: DayMarket, shifts: Mapping[str, float]) -> None:
        super().__init__(market)
        self._shifts = shifts
        if derived := self.derived_curve:  # It follows its source, and its own shift comes on top.
            self._curves, self._quoted_curves = dict(self._curves), dict(self._quoted_curves)
            factors = self.required_curve(derived.source)
            days = self.nodes(derived.source)
            self._take_spread_off(derived, {day: factors.item(day_number(day)) for day in days})

    def curve(self, name: str) -> Floats | None:
        return self._shifted(super().curve(name), self._shifts.get(name, 0.0))


class RaisedMarket(_Scenario):
    """Every curve's continuous ACT/365 zero rates are one basis point higher. Known fixings stay."""

    def curve(self, name: str) -> Floats | None:
        return self._shifted(super().curve(name), _BASIS_POINT)


class FilledMarket(_Scenario):
    """Missing fixings and curves have stand-ins. It shows which swaps a close would book, never their value."""

    def curve(self, name: str) -> Floats | None:
        factors = super().curve(name)
        return super().curve(self.conventions.discount_curve) if factors is None else factors

    def fixings(self, index: str, tenor: str, *, overnight: bool) -> Floats:
        return np.nan_to_num(super().fixings(index, tenor, overnight=overnight))
