"""The events on eod-close and cycles."""

import operator
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Literal

from pydantic import (
    AwareDatetime,
    Field,
    JsonValue,
    NonNegativeInt,
    TypeAdapter,
)

from conversion.holds import Hold
from conversion.programs.sections import Day
from pricing.dates.days import EARLIEST, LATEST
from topics.catalogue import CUT_OFF_TOPICS
from topics.events.base import Event, Model, Totals, read_event

_Moment = Annotated[
    AwareDatetime, Field(ge=datetime.combine(EARLIEST, time(), UTC), le=datetime.combine(LATEST, time(), UTC))
]


CLOSE_FORMAT = 2
_OPTIONAL_INPUTS = {topic.name for topic in CUT_OFF_TOPICS if topic.optional}


def _later(default: Any, description: str) -> Any:
    """A field of format 2. It is written only when it is used."""
    return Field(default, description=description, exclude_if=operator.not_)


class _Barrier(Event):
    """It keeps to format 1 where it can. Where an older worker would book otherwise, format 2 stops that worker."""

    format: Literal[1, 2] = 1  # type: ignore[assignment]

    def encode(self) -> bytes:
        fields = type(self).model_fields
        uses_later = any(getattr(self, name) for name, field in fields.items() if field.exclude_if)
        is_later = uses_later or not _OPTIONAL_INPUTS.isdisjoint(getattr(self, "cutoffs", ()))
        return self.model_copy(update={"format": CLOSE_FORMAT if is_later else 1}).model_dump_json().encode()


class Approval(Model):
    preview: NonNegativeInt = Field(description="the offset of its request on preview-requests")
    totals: Totals = Field(description="what that preview showed, and the close must book")


class FeedCount(Model):
    """The parameters with which a close waits for the trade feed."""

    trades_sent: int = Field(0, ge=0, strict=True)  # records on `trades` since the last day's close
    wait_s: float = Field(600, ge=0, le=3600, strict=True)


class DayClosed(_Barrier):
    """The barrier: a close takes in exactly the records before its cut-offs."""

    type: Literal["close"] = "close"
    business_date: Day
    timestamp: _Moment | None = Field(None, description="of every output; else the program's close time")
    cutoffs: dict[str, tuple[NonNegativeInt, ...]] = Field(
        {},
        description="by input topic, without the namespace: each partition's first offset that is left out. "
        "With none, each input is taken in as far as it reaches when the close is judged",
    )
    program: dict[str, JsonValue] | None = Field(
        None, description="the whole program; else the service's own"
    )
    parameters: dict[str, JsonValue] = Field(
        {}, description="what the program's kind needs besides, and `trades_sent` and `wait_s`"
    )
    accepts: tuple[str, ...] = _later((), "the controls that are overridden")
    approval: Approval | None = _later(None, "the preview that this close books")
    looks_ahead: bool = _later(
        False, "of a preview: its day may be closed already, and it cannot be approved"
    )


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


class CycleStarted(_Barrier, _Verdict):
    type: Literal["started"] = "started"
    business_date: date
    timestamp: AwareDatetime
    cutoffs: dict[str, tuple[int, ...]]
    program: dict[str, JsonValue]
    parameters: dict[str, JsonValue]
    window_s: int | None = Field(None, description="how long the program allows the cycle")
    window_end: AwareDatetime | None = Field(None, description="when it must be over, on its own night")
    notes: tuple[str, ...] = ()
    holds: tuple[Hold, ...] = _later((), "those in force")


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

_CLOSE = TypeAdapter(DayClosed)
CYCLE_EVENTS: TypeAdapter[CycleEvent] = TypeAdapter(Annotated[CycleEvent, Field(discriminator="type")])


def read_close(value: bytes, label: str) -> DayClosed:
    return read_event(_CLOSE, value, label, CLOSE_FORMAT)


def read_cycle_event(value: bytes, label: str) -> CycleEvent:
    return read_event(CYCLE_EVENTS, value, label, CLOSE_FORMAT)
