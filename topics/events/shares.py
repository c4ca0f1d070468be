"""The event on `shares`."""

from typing import Literal

from pydantic import Field, NonNegativeInt, TypeAdapter

from topics.events.base import Event, read_event


class PartitionsShared(Event):
    """The latest stands. It changes who does the work, and nothing in the output."""

    type: Literal["shares"] = "shares"
    shares: tuple[tuple[NonNegativeInt, ...], ...] = Field(
        description="each conversion worker's partitions. With none, the group shares them out by their count"
    )


_SHARED = TypeAdapter(PartitionsShared)


def read_shares(value: bytes, label: str) -> PartitionsShared:
    return read_event(_SHARED, value, label)
