"""The event on `market`: a market cut into parts, and the parts merged again."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Literal, TypeVar

from pydantic import Field, PositiveFloat, TypeAdapter

from pricing.market.data import ListedMarket, MarketData, Quote
from topics.bus import Message
from topics.catalogue import MARKET, Catalogue
from topics.events.base import Event, Model, read_event

Value = TypeVar("Value")


class Curve(Model):
    value_date: date
    curve: str
    discount_factors: dict[date, PositiveFloat] = Field(min_length=1)


class QuotedCurve(Model):
    value_date: date
    curve: str
    quotes: tuple[Quote, ...] = Field(min_length=1)


class Fixings(Model):
    index: str
    tenor: str
    rates: dict[date, float]


class Volatilities(Model):
    value_date: date
    index: str
    points: tuple[tuple[str, str, float], ...] = Field(description="option expiry, swap tenor, volatility")


class MarketPublished(Event):
    """Part of the market. A later part replaces a whole curve or surface, or single fixings."""

    type: Literal["market"] = "market"
    curves: tuple[Curve, ...] = ()
    quotes: tuple[QuotedCurve, ...] = ()
    fixings: tuple[Fixings, ...] = ()
    volatilities: tuple[Volatilities, ...] = ()
    listed: dict[date, ListedMarket] = Field({}, description="each replaces that day's settlements")

    def days(self) -> set[date]:
        """The value dates of all but its fixings."""
        dated: tuple[Curve | QuotedCurve | Volatilities, ...] = (
            *self.curves,
            *self.quotes,
            *self.volatilities,
        )
        return {each.value_date for each in dated} | set(self.listed)


_MARKET = TypeAdapter(MarketPublished)


def read_market_part(value: bytes, label: str) -> MarketPublished:
    return read_event(_MARKET, value, label)


def market_parts(market: MarketData) -> Iterator[MarketPublished]:
    """One part for each series of fixings, and one for all that is valued on each day."""
    for (index, tenor), rates in market.fixings.items():
        yield MarketPublished(fixings=(Fixings(index=index, tenor=tenor, rates=dict(rates)),))
    for day, listed in market.listed.items():
        yield MarketPublished(listed={day: listed})
    for day in sorted({day for day, _ in (*market.curves, *market.quotes, *market.volatilities)}):
        yield MarketPublished(
            curves=tuple(
                Curve(value_date=day, curve=name, discount_factors=dict(nodes))
                for name, nodes in _on(day, market.curves)
            ),
            quotes=tuple(
                QuotedCurve(value_date=day, curve=name, quotes=quotes)
                for name, quotes in _on(day, market.quotes)
            ),
            volatilities=tuple(
                Volatilities(value_date=day, index=name, points=tuple((*k, v) for k, v in points.items()))
                for name, points in _on(day, market.volatilities)
            ),
        )


def _on(day: date, table: Mapping[tuple[date, str], Value]) -> Iterator[tuple[str, Value]]:
    return ((name, value) for (value_date, name), value in table.items() if value_date == day)


def merge_market(parts: Iterable[MarketPublished], earlier: MarketData | None = None) -> MarketData:
    base = earlier or MarketData()
    curves, quotes, volatilities = dict(base.curves), dict(base.quotes), dict(base.volatilities)
    fixings, listed = {series: dict(rates) for series, rates in base.fixings.items()}, dict(base.listed)
    for part in parts:
        listed |= part.listed
        for quoted in part.quotes:
            quotes[quoted.value_date, quoted.curve] = quoted.quotes
            # Or the old nodes would outrank the correction.
            curves.pop((quoted.value_date, quoted.curve), None)
        for curve in part.curves:
            curves[curve.value_date, curve.curve] = curve.discount_factors
        for series in part.fixings:
            fixings.setdefault((series.index, series.tenor), {}).update(series.rates)
        for surface in part.volatilities:
            volatilities[surface.value_date, surface.index] = {(e, t): v for e, t, v in surface.points}
    return MarketData(curves, fixings, quotes, volatilities, listed)


def market_messages(catalogue: Catalogue, market: MarketData) -> Iterator[Message]:
    return (Message(catalogue.name(MARKET), part.encode(), partition=0) for part in market_parts(market))
