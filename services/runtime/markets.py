"""The market as it stood on the bus at a cut-off.

A close looks at a few days of it, so earlier days can be set aside. Of those only the names are kept, and which
records give them. They are read from the topic again if anything does ask.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cache, cached_property, lru_cache, partial
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from pricing.errors import InputError
from pricing.market.data import OVERNIGHT, MarketData
from topics.bus import Bus, BusInterruptedError, Place, Record, read_batches
from topics.catalogue import MARKET, Catalogue
from topics.events.cycles import CycleStarted
from topics.events.market import MarketPublished, merge_market, read_market_part

_TABLES = ("curves", "quotes", "volatilities")  # those of MarketData that are by day and name
LEFT_OUT = "market_left_out"  # among a verdict's parameters. What a close has used, no later check takes away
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
    left_out: frozenset[int] = frozenset()  # offsets of the records that failed a close's checks

    def leads_to(self, cutoff: int, left_out: Collection[int]) -> bool:
        return self.cutoff <= cutoff and self.left_out == {each for each in left_out if each < self.cutoff}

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


class Restatement(NamedTuple):
    """A fixing or a curve that has been published again with another value."""

    name: str  # of the index or the curve
    day: date
    known_from: (
        date | None
    )  # a fixing is used by every close from this day, and a curve by that of its own day
    detail: str

    def is_used_on(self, day: date) -> bool:
        return day >= self.known_from if self.known_from else day == self.day


def left_out_of(started: CycleStarted) -> frozenset[int]:
    found = started.parameters.get(LEFT_OUT)
    return (
        frozenset(each for each in found if isinstance(each, int)) if isinstance(found, list) else frozenset()
    )


class Markets:
    """The market up to a cut-off. The latest one asked for is kept, and a later one is built on it."""

    def __init__(
        self, bus: Bus, catalogue: Catalogue, saved: Callable[[], KnownMarket | None] = lambda: None
    ) -> None:
        """`saved` gives one to begin from."""
        self._bus, self._place, self._saved = bus, Place(catalogue.name(MARKET), 0), saved
        self._latest: MarketSnapshot | None = None
        self._day = lru_cache(_DAYS_KEPT)(self._read_day)
        self._earlier = cache(partial(Markets, bus, catalogue, saved))  # it follows a close behind

    def of(self, started: CycleStarted) -> MarketSnapshot:
        """The market that a close used."""
        return self.before(started.cutoffs[MARKET.name][0], left_out_of(started))

    def before(self, cutoff: int, left_out: Collection[int] = ()) -> MarketSnapshot:
        latest = self._latest
        if latest is None or not latest.known.leads_to(cutoff, left_out):
            saved = self._saved()
            latest = MarketSnapshot(
                saved if saved and saved.leads_to(cutoff, left_out) else KnownMarket(), (), self._day
            )
        self._latest = latest if latest.cutoff == cutoff else self._extended(latest, cutoff, left_out)
        return self._latest

    def since(self, last: CycleStarted | None, cutoff: int) -> tuple[MarketData, Iterator[Record]]:
        """The market of the last close, and the records from there to a later cut-off."""
        then = self._earlier().of(last).known if last else KnownMarket()
        return then.in_hand, self._records(then.cutoff, cutoff)

    def restated(self, now: MarketSnapshot, cutoff: int) -> list[Restatement]:
        """What the market had at an earlier cut-off, and `now` has another value for."""
        if cutoff == now.cutoff:
            return []
        then, found = self._earlier().before(cutoff, now.known.left_out), []
        for (index, tenor), rates in sorted(then.data.fixings.items()):
            latest, lag = now.data.fixings[index, tenor], timedelta(tenor == OVERNIGHT)
            for day in sorted(day for day, rate in rates.items() if latest[day] != rate):
                name = index if tenor == OVERNIGHT else f"{index} {tenor}"
                detail = f"the {name} fixing of {day} was {rates[day]}, and is now {latest[day]}"
                found.append(Restatement(index, day, day + lag if day < date.max else day, detail))
        days = {day for day, sources in then.known.sources.items() if sources != now.known.sources[day]}
        for table in _TABLES if days else ():
            before, after = getattr(then.data, table), getattr(now.data, table)
            for day, name in sorted(
                key for key in before if key[0] in days and before[key] != after.get(key)
            ):
                found.append(Restatement(name, day, None, f"the {table} of {name} for {day} have changed"))
        self._earlier().set_aside(max(then.known.sources, default=date.min))
        return found

    def set_aside(self, before: date) -> None:
        """Free the memory of the earlier days. Every snapshot still shows them."""
        if latest := self._latest:
            self._latest = replace(latest, known=latest.known.with_aside(before))

    def _extended(self, base: MarketSnapshot, cutoff: int, left_out: Collection[int]) -> MarketSnapshot:
        known, parts, unreadable = base.known, list[MarketPublished](), list(base.unreadable)
        data, aside, sources = known.in_hand, dict(known.aside), dict(known.sources)
        for record in self._records(known.cutoff, cutoff):
            if record.offset in left_out:
                continue
            try:
                parts.append(part := read_market_part(record.value, record.address))
            except InputError as error:
                unreadable.append((record, error))
                continue
            for day in part.days():
                if aside.pop(day, None):
                    data = _joined(data, self._day(day, sources[day]))
                sources[day] = (*sources.get(day, ()), record.offset)
        skipped = frozenset(each for each in left_out if each < cutoff)
        known = KnownMarket(cutoff, merge_market(parts, data), aside, sources, skipped)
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


Key = TypeVar("Key")
Stored = TypeVar("Stored")
Value = TypeVar("Value")


class LazyMapping(Mapping[Key, Value], Generic[Key, Stored, Value]):
    __slots__ = ("_load", "_loaded", "stored")

    def __init__(self, stored: Mapping[Key, Stored], load: Callable[[Key, Stored], Value]) -> None:
        self.stored, self._load = stored, load
        self._loaded: dict[Key, Value] = {}

    def __getitem__(self, key: Key) -> Value:
        if key not in self._loaded:
            stored = self.stored[key]
            try:
                self._loaded[key] = self._load(key, stored)
            except KeyError as error:  # or `get` would take it for a key that is not there
                raise RuntimeError(f"{key} cannot be loaded") from error
        return self._loaded[key]

    def __contains__(self, key: object) -> bool:
        return key in self.stored

    def __iter__(self) -> Iterator[Key]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)
