"""Putting the market records that no close has used yet through the checks that files go through."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from pricing.dates.days import tenor_length
from pricing.errors import InputError
from pricing.market.data import MarketData, Quote
from reports.inputs.market import check_curves
from reports.inputs.market_tables.curves import check_node
from reports.inputs.market_tables.fixing_checks import MAX_DAYS_APART, check_levels, check_moves, short_rates
from reports.inputs.market_tables.layouts import FUTURE_PRICES, MAX_BARE_VOLATILITY
from reports.inputs.market_tables.points import MarketPoint, Series
from reports.tables.cells import plain_month
from reports.tables.rows import MAX_BARE_RATE
from topics.bus import Record
from topics.events.market import merge_market, read_market_part

_MAX_QUOTE = 1.0  # A file may state a rate above MAX_BARE_RATE in percent, but a record has no such mark.
_NEAR = [timedelta(days) for days in range(-MAX_DAYS_APART, MAX_DAYS_APART + 1)]
Fixings = Mapping[tuple[str, str], Mapping[date, float]]


class ImplausibleError(InputError):
    def __init__(self, record: Record, problem: str) -> None:
        super().__init__(f"{record.address} is left out: {problem}")
        self.record = record


@dataclass(frozen=True, slots=True)
class _Source:
    record: Record

    @property
    def place(self) -> str:
        return self.record.address

    def error(self, problem: str) -> InputError:
        return ImplausibleError(self.record, problem)


@dataclass(frozen=True, slots=True)
class _Part:
    source: _Source
    curves: Series
    quotes: Series
    fixings: Fixings


def implausible(records: Iterable[Record], known: Fixings) -> list[tuple[Record, InputError]]:
    """Those of `records` that fail a check, in order. `known` are the fixings from before them."""
    parts, faults = [], list[ImplausibleError]()
    for record in records:
        try:
            data = merge_market([read_market_part(record.value, record.address)])
        except InputError:
            continue  # every reader of the market skips it already
        try:
            parts.append(_checked(_Source(record), data))
        except InputError as error:
            faults.append(
                error if isinstance(error, ImplausibleError) else ImplausibleError(record, str(error))
            )
    while True:
        try:
            _check_together(parts, known)
            return [(each.record, each) for each in sorted(faults, key=lambda each: each.record.offset)]
        except ImplausibleError as error:
            faults.append(error)
            parts = [each for each in parts if each.source.record is not error.record]


def _checked(source: _Source, data: MarketData) -> _Part:
    curves = _series(source, data.curves)
    for nodes in curves.values():
        for node in nodes.values():
            check_node(node)
    check_curves(curves)
    for (_, name), quotes in data.quotes.items():
        if wrong := next((each for each in quotes if not _is_plausible(each)), None):
            raise source.error(
                f"the {wrong.tenor} quote of {name}, {wrong.value}, is no decimal rate or price"
            )
    for (_, name), points in data.volatilities.items():
        for tenors, value in points.items():
            list(map(tenor_length, tenors))
            if not 0 <= value <= MAX_BARE_VOLATILITY:
                raise source.error(f"a volatility of {name}, {value}, is not from 0 to {MAX_BARE_VOLATILITY}")
    for _, tenor in data.fixings:
        tenor_length(tenor)
    quoted = {
        key: {(each.instrument, each.tenor): each.value for each in own} for key, own in data.quotes.items()
    }
    return _Part(source, curves, _series(source, quoted), data.fixings)


def _is_plausible(quote: Quote) -> bool:
    if plain_month(quote.tenor):
        return FUTURE_PRICES[0] <= quote.value <= FUTURE_PRICES[1]
    return abs(quote.value) < _MAX_QUOTE


def _check_together(parts: list[_Part], known: Fixings) -> None:
    """Each record's fixings are set against those before them, and the last of them against the curves."""
    curves = {key: nodes for part in parts for key, nodes in part.curves.items()}
    quotes = {key: points for part in parts for key, points in part.quotes.items()}
    levels = list(short_rates(curves, quotes))
    latest: Series = {}
    for part in parts:
        for key, rates in _series(part.source, part.fixings).items():
            # Where a currency's own curves are that high, a rate above the usual limit is no slip of unit.
            limit = max(
                [float(MAX_BARE_RATE), *(2 * rate for _, name, rate in levels if name[:4] == key[0][:4])]
            )
            if wrong := next((each for each in rates.values() if abs(each.value) > limit), None):
                raise part.source.error(
                    f"the {' '.join(key)} fixing of {wrong.point}, {wrong.value:f}, would be "
                    f"{wrong.value.scaleb(2):f}%, as rates are decimals (0.05 is 5%)"
                )
            newer, older = latest.setdefault(key, {}), known.get(key, {})
            around = {}
            for day in {
                day + gap for day in rates if date(2, 1, 1) < day < date(9998, 1, 1) for gap in _NEAR
            }:
                rate = float(newer[day].value) if day in newer else older.get(day)
                if rate is not None and abs(rate) <= limit:
                    around[day] = rate
            check_moves({key: _series(part.source, {key: around})[key] | rates})
            newer |= rates
    check_levels(latest, curves, quotes)


def _series(source: _Source, table: Mapping[Any, Mapping[Any, float]]) -> Series:
    return {
        key: {point: MarketPoint(source, key, point, Decimal(repr(value))) for point, value in points.items()}
        for key, points in table.items()
    }
