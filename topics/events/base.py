"""What all JSON events share: a format, control totals, and being read with a clear error."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, Literal, Protocol, Self, TypeVar

import msgspec
from pydantic import BaseModel, ConfigDict, JsonValue, TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python

from pricing.errors import InputError
from topics.bus import Message
from topics.catalogue import Catalogue, Topic
from topics.formats import refuse_newer

EVENT_FORMAT = 1
NET_CASH = "net_cash"  # among the control totals of a close of trades: the sum of its postings
POSTED_TOTALS = (NET_CASH, "residual", "premium")
MAX_REASON_LENGTH = 10_000  # of an order's reason, which verdicts and outcomes repeat
_FAULTS_SHOWN = 5
_UNDECODABLE = (msgspec.DecodeError, RecursionError, UnicodeDecodeError)
Parsed = TypeVar("Parsed")


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Event(Model):
    format: Literal[1] = 1

    def encode(self) -> bytes:
        return self.model_dump_json().encode()


class Totals(Model):
    """Control totals. Those of chunks add up to a partition's, and those of partitions to a cycle's."""

    outcomes: dict[str, int] = {}
    counts: dict[str, int] = {}
    cash: dict[str, Decimal] = {}

    def cash_of(self, *names: str) -> Decimal:
        return sum((self.cash.get(name, Decimal(0)) for name in names), Decimal(0))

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


def as_json(settings: Mapping[str, Any]) -> dict[str, JsonValue]:
    """A program's settings as they travel in an event, with dates and times as text."""
    return dict(to_jsonable_python(settings))


class _Envelope(msgspec.Struct):
    format: int = EVENT_FORMAT


class _Versioned(Protocol):
    @property
    def format(self) -> int: ...


Versioned = TypeVar("Versioned", bound=_Versioned)


def _refuse_newer_event(value: bytes, label: str, supported: int) -> None:
    with suppress(*_UNDECODABLE):
        refuse_newer(label, msgspec.json.decode(value, type=_Envelope).format, supported)


def read_struct(decode: Callable[[bytes], Versioned], value: bytes, label: str, supported: int) -> Versioned:
    """A msgspec event, of the format `supported` or an older one."""
    try:
        event = decode(value)
    except _UNDECODABLE as error:
        _refuse_newer_event(value, label, supported)
        raise InputError(f"{label} cannot be read: {str(error)[:500]}") from None
    refuse_newer(label, event.format, supported)
    return event


def read_event(model: TypeAdapter[Parsed], value: bytes, label: str, supported: int = EVENT_FORMAT) -> Parsed:
    try:
        return model.validate_json(value)
    except ValidationError as error:
        _refuse_newer_event(value, label, supported)
        faults = [
            f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}".lstrip(": ")[:200]
            for fault in error.errors()[:_FAULTS_SHOWN]
        ]
        raise InputError(f"{label} cannot be read: {'; '.join(faults)}") from None


def event_message(catalogue: Catalogue, topic: Topic, event: msgspec.Struct) -> Message:
    return Message(catalogue.name(topic), msgspec.json.encode(event), partition=0)
