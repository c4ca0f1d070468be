"""The JSON events on market, eod-close and cycles."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, TypeVar

import msgspec
from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    NonNegativeInt,
    PositiveFloat,
    TypeAdapter,
    ValidationError,
)
from pydantic_core import to_jsonable_python

from conversion.programs.sections import Day
from pricing.days import EARLIEST, LATEST
from pricing.errors import InputError
from pricing.market import ListedMarket, MarketData, Quote
from topics.formats import refuse_newer

EVENT_FORMAT = 1
_FAULTS_SHOWN = 5
Parsed = TypeVar("Parsed")


_Moment = Annotated[
    AwareDatetime, Field(ge=datetime.combine(EARLIEST, time(), UTC), le=datetime.combine(LATEST, time(), UTC))
]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Event(Part):
    format: Literal[1] = 1

    def encode(self) -> bytes:
        return self.model_dump_json().encode()


class Curve(Part):
    value_date: date
    curve: str
    discount_factors: dict[date, PositiveFloat] = Field(min_length=1)


class QuotedCurve(Part):
    value_date: date
    curve: str
    quotes: tuple[Quote, ...] = Field(min_length=1)


class Fixings(Part):
    index: str
    tenor: str
    rates: dict[date, float]


class Volatilities(Part):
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


class DayClosed(Event):
    """The barrier: a close takes in exactly the records before its cut-offs."""

    type: Literal["close"] = "close"
    business_date: Day
    timestamp: _Moment | None = Field(None, description="of every output; else the program's close time")
    cutoffs: dict[str, tuple[NonNegativeInt, ...]] = Field(
        description="by input topic, without the namespace: each partition's first offset that is left out"
    )
    program: dict[str, JsonValue] | None = Field(
        None, description="the whole program; else the service's own"
    )
    parameters: dict[str, JsonValue] = Field({}, description="what the program's kind needs besides")


class Totals(Part):
    """Control totals. Those of chunks add up to a partition's, and those of partitions to a cycle's."""

    outcomes: dict[str, int] = {}
    counts: dict[str, int] = {}
    cash: dict[str, Decimal] = {}

    def __add__(self, other: Self) -> "Totals":
        return Totals(
            outcomes=_add(self.outcomes, other.outcomes),
            counts=_add(self.counts, other.counts),
            cash=_add(self.cash, other.cash),
        )


def _add(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    total = Counter(first)
    total.update(second)
    return dict(sorted(total.items()))


class _CycleEvent(Event):
    cycle: int = Field(description="the offset of the close on eod-close")
    partition: int

    @property
    def message_id(self) -> str:
        return f"cycle-{self.cycle}-{self.partition}"


class _Verdict(_CycleEvent):
    market_checked: int = Field(description="unreadable market records before this offset are dead-lettered")


class CycleRefused(_Verdict):
    """Nothing was done. The close may be sent again."""

    type: Literal["refused"] = "refused"
    business_date: date | None = Field(description="none if the close could not be read")
    reason: str


class CycleStarted(_Verdict):
    type: Literal["started"] = "started"
    business_date: date
    timestamp: AwareDatetime
    cutoffs: dict[str, tuple[int, ...]]
    program: dict[str, JsonValue]
    parameters: dict[str, JsonValue]
    window_s: int | None = Field(None, description="how long the program allows the cycle")
    window_end: AwareDatetime | None = Field(None, description="when it must be over, on its own night")
    notes: tuple[str, ...] = ()


class CycleProgressed(_CycleEvent):
    """Committed with each chunk's output. A partition's last one has the type "finished"."""

    type: Literal["progressed", "finished"] = "progressed"
    business_date: date
    stage: str
    done: int = Field(description="how much of the stage is done")
    total: int
    cursor: dict[str, JsonValue] = Field(description="where the next chunk starts")
    events: int = Field(description="how many records this chunk put on conversions")
    totals: Totals = Field(description="of the partition's chunks so far")

    @property
    def message_id(self) -> str:
        return f"cycle-{self.cycle}-{self.partition}-{self.stage}-{self.done}"


CycleEvent = CycleRefused | CycleStarted | CycleProgressed

_MARKET = TypeAdapter(MarketPublished)
_CLOSE = TypeAdapter(DayClosed)
CYCLE_EVENTS: TypeAdapter[CycleEvent] = TypeAdapter(Annotated[CycleEvent, Field(discriminator="type")])


def read_market_part(value: bytes, label: str) -> MarketPublished:
    return read_event(_MARKET, value, label)


def read_close(value: bytes, label: str) -> DayClosed:
    return read_event(_CLOSE, value, label)


def read_cycle_event(value: bytes, label: str) -> CycleEvent:
    return read_event(CYCLE_EVENTS, value, label)


def as_json(settings: Mapping[str, Any]) -> dict[str, JsonValue]:
    """A program's settings as they travel in an event, with dates and times as text."""
    return dict(to_jsonable_python(settings))


class _Envelope(msgspec.Struct):
    format: int = EVENT_FORMAT


def refuse_newer_event(value: bytes, label: str, supported: int = EVENT_FORMAT) -> None:
    with suppress(msgspec.DecodeError, RecursionError, UnicodeDecodeError):
        refuse_newer(label, msgspec.json.decode(value, type=_Envelope).format, supported)


def read_event(model: TypeAdapter[Parsed], value: bytes, label: str) -> Parsed:
    try:
        return model.validate_json(value)
    except ValidationError as error:
        refuse_newer_event(value, label)
        faults = [
            f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}".lstrip(": ")[:200]
            for fault in error.errors()[:_FAULTS_SHOWN]
        ]
        raise InputError(f"{label} cannot be read: {'; '.join(faults)}") from None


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


def _on(day: date, table: Mapping[tuple[date, str], Parsed]) -> Iterator[tuple[str, Parsed]]:
    return ((name, value) for (value_date, name), value in table.items() if value_date == day)


def merge_market(parts: Iterable[MarketPublished]) -> MarketData:
    curves: dict[tuple[date, str], Mapping[date, float]] = {}
    quotes: dict[tuple[date, str], tuple[Quote, ...]] = {}
    fixings: dict[tuple[str, str], dict[date, float]] = {}
    volatilities: dict[tuple[date, str], Mapping[tuple[str, str], float]] = {}
    listed: dict[date, ListedMarket] = {}
    for part in parts:
        listed |= part.listed
        for quoted in part.quotes:
            quotes[quoted.value_date, quoted.curve] = quoted.quotes
            curves.pop(
                (quoted.value_date, quoted.curve), None
            )  # or the old nodes would outrank the correction
        for curve in part.curves:
            curves[curve.value_date, curve.curve] = curve.discount_factors
        for series in part.fixings:
            fixings.setdefault((series.index, series.tenor), {}).update(series.rates)
        for surface in part.volatilities:
            volatilities[surface.value_date, surface.index] = {(e, t): v for e, t, v in surface.points}
    return MarketData(curves, fixings, quotes, volatilities, listed)
