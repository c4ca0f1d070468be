"""The market as it stood on the bus at a cut-off.

A close looks at a few days of it, so earlier days can be set aside. Of those only the names are kept, and which
records give them. They are read from the topic again if anything does ask.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

import msgspec

from pricing.errors import InputError
from pricing.market.data import MarketData
from services.runtime.lazy import LazyMapping
from topics.bus import Bus, BusInterruptedError, Place, Record, read_batches
from topics.catalogue import MARKET, Catalogue
from topics.events.market import MarketPublished, merge_market, read_market_part

_TABLES = ("curves", "quotes", "volatilities")  # those of MarketData that are by day and name
_DAYS_KEPT = 32  # of those that were read again


class DayAside(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What a day has, by name."""

    curves: tuple[str, ...]
    quotes: tuple[str, ...]
    volatilities: tuple[str, ...]
    is_listed: bool


@dataclass(frozen=True, slots=True)
class KnownMarket:
    """Each day is either whole in `in_hand`, or in `aside`."""

    cutoff: int = 0
    in_hand: MarketData = field(default_factory=MarketData)
    aside: Mapping[date, DayAside] = field(default_factory=dict)
    sources: Mapping[date, tuple[int, ...]] = field(default_factory=dict)  # offsets of each day's records

    def with_aside(self, before: date) -> "KnownMarket":
        data = self.in_hand
        names: dict[date, tuple[list[str], ...]] = {
            day: ([], [], []) for day in self.sources if day < before and day not in self.aside
        }
        for number, table in enumerate(_TABLES):
            for day, name in getattr(data, table):
                if day in names:
                    names[day][number].append(name)
        aside = {
            day: DayAside(tuple(curves), tuple(quotes), tuple(volatilities), day in data.listed)
            for day, (curves, quotes, volatilities) in names.items()
        }
        return replace(self, in_hand=_of_days(data, lambda day: day >= before), aside={**self.aside, **aside})


@dataclass(frozen=True)
class MarketSnapshot:
    known: KnownMarket
    unreadable: tuple[tuple[Record, InputError], ...]
    read_day: Callable[[date, tuple[int, ...]], MarketData]

    @property
    def cutoff(self) -> int:
        return self.known.cutoff

    @cached_property
    def data(self) -> MarketData:
        """Every day, in hand or not."""
        known, read_day = self.known, self.read_day
        if not known.aside:
            return known.in_hand

        def whole(table: str, aside: dict[Any, date]) -> Mapping[Any, Any]:
            def load(key: object, day: date | None) -> object:
                return getattr(read_day(day, known.sources[day]) if day else known.in_hand, table)[key]

            return LazyMapping(aside | dict.fromkeys(getattr(known.in_hand, table)), load)

        days = known.aside.items()
        curves, quotes, volatilities = (
            whole(table, {(day, name): day for day, has in days for name in getattr(has, table)})
            for table in _TABLES
        )
        listed = whole("listed", {day: day for day, has in days if has.is_listed})
        return MarketData(curves, known.in_hand.fixings, quotes, volatilities, listed)


class Markets:
    """The market up to a cut-off. The latest one asked for is kept, and a later one is built on it."""

    def __init__(
        self, bus: Bus, catalogue: Catalogue, saved: Callable[[], KnownMarket | None] = lambda: None
    ) -> None:
        """`saved` gives one to begin from."""
        self._bus, self._place, self._saved = bus, Place(catalogue.name(MARKET), 0), saved
        self._latest: MarketSnapshot | None = None
        self._day = lru_cache(_DAYS_KEPT)(self._read_day)

    def before(self, cutoff: int) -> MarketSnapshot:
        latest = self._latest
        if latest is None or latest.cutoff > cutoff:
            saved = self._saved()
            latest = MarketSnapshot(
                saved if saved and saved.cutoff <= cutoff else KnownMarket(), (), self._day
            )
        self._latest = latest if latest.cutoff == cutoff else self._extended(latest, cutoff)
        return self._latest

    def set_aside(self, before: date) -> None:
        """Free the memory of the earlier days. Every snapshot still shows them."""
        if latest := self._latest:
            self._latest = replace(latest, known=latest.known.with_aside(before))

    def _extended(self, base: MarketSnapshot, cutoff: int) -> MarketSnapshot:
        known, parts, unreadable = base.known, list[MarketPublished](), list(base.unreadable)
        data, aside, sources = known.in_hand, dict(known.aside), dict(known.sources)
        for record in self._records(known.cutoff, cutoff):
            try:
                parts.append(part := read_market_part(record.value, record.address))
            except InputError as error:
                unreadable.append((record, error))
                continue
            for day in part.days():
                if aside.pop(day, None):
                    data = _joined(data, self._day(day, sources[day]))
                sources[day] = (*sources.get(day, ()), record.offset)
        known = KnownMarket(cutoff, merge_market(parts, data), aside, sources)
        return MarketSnapshot(known, tuple(unreadable), self._day)

    def _read_day(self, day: date, offsets: Iterable[int]) -> MarketData:
        """Never raises InputError: the rules that ask would take that for a gap in the market, and go on."""
        parts = []
        for offset in offsets:
            try:
                found = [read_market_part(r.value, r.address) for r in self._records(offset, offset + 1)]
            except InputError as error:
                raise BusInterruptedError(f"the market of {day} cannot be read again: {error}") from None
            if not found:
                raise OSError(f"{self._place} has lost its record at {offset}, of the market of {day}")
            parts += found
        return _of_days(merge_market(parts), day.__eq__)

    def _records(self, start: int, end: int) -> Iterator[Record]:
        for batch in read_batches(self._bus, {self._place: end}, {self._place: start}):
            yield from batch


def _of_days(data: MarketData, is_kept: Callable[[date], bool]) -> MarketData:
    tables: dict[str, Any] = {
        table: {key: each for key, each in getattr(data, table).items() if is_kept(key[0])}
        for table in _TABLES
    }
    return replace(data, **tables, listed={day: each for day, each in data.listed.items() if is_kept(day)})


def _joined(data: MarketData, day: MarketData) -> MarketData:
    """With a day that it lacks."""
    tables: dict[str, Any] = {
        table: {**getattr(data, table), **getattr(day, table)} for table in (*_TABLES, "listed")
    }
    return replace(data, **tables)
