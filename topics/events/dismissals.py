"""The event on `dismissals`."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from pydantic import Field, NonNegativeInt, TypeAdapter

from pricing.errors import InputError
from topics.events.base import MAX_REASON_LENGTH, Event, read_event
from topics.events.rehedging import Name


class RecordId(NamedTuple):
    """Where an input record is. As text, it is the id of the record's dead letter."""

    topic: str  # without the namespace
    partition: int
    offset: int

    def __str__(self) -> str:
        return f"{self.topic}-{self.partition}-{self.offset}"


class RecordDismissed(Event):
    """Closes go on as if the bad record had not been sent. It has no effect on a good record."""

    type: Literal["dismissal"] = "dismissal"
    topic: Name = Field(description="without the namespace")
    partition: NonNegativeInt
    offset: NonNegativeInt
    by: Name
    reason: str = Field(pattern=r"\S", max_length=MAX_REASON_LENGTH)

    @property
    def record(self) -> RecordId:
        return RecordId(self.topic, self.partition, self.offset)


_DISMISSED = TypeAdapter(RecordDismissed)


def read_dismissal(value: bytes, label: str) -> RecordDismissed:
    return read_event(_DISMISSED, value, label)


def moved_dismissal(value: bytes, new_offset: Callable[[RecordId], int]) -> bytes:
    """For a copy of the topics, in which the record that it names may have another offset."""
    try:
        event = read_dismissal(value, "the dismissal")
    except InputError:
        return value
    offset = new_offset(event.record)
    return value if offset == event.offset else event.model_copy(update={"offset": offset}).encode()
