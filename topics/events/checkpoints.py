"""The event on `checkpoints` and `delivery-checkpoints`, which follows a checkpoint's parts."""

from typing import Literal

from pydantic import Field, NonNegativeInt, TypeAdapter

from topics.events.base import Event, read_event

Subject = Literal["state", "cycles", "market", "deliveries", "submissions"]


class CheckpointSaved(Event):
    """The parts before it that bear its digest make a whole checkpoint.

    That of a state with a ledger has format 2, so that a release without one passes over it.
    """

    format: Literal[1, 2] = 1  # type: ignore[assignment]
    type: Literal["checkpoint"] = "checkpoint"
    subject: Subject = Field(
        description="a partition's SQLite state, the log of cycles, or the merged market. "
        "The last two are only on delivery-checkpoints"
    )
    digest: str = Field("", description="the SHA-256 of the parts, in order")
    size: NonNegativeInt = Field(0, description="of the parts, in bytes")
    incarnation: str = Field(description="of the topics whose offsets it holds. Those of a copy differ")
    cycle: int = Field(description="the last that it reflects, or -1")
    offsets: dict[str, NonNegativeInt] = Field(
        {}, description="by topic: it reflects every record before this"
    )
    needs: dict[str, NonNegativeInt] = Field({}, description="by topic: no record before this is read again")
    cycle_digest: str = Field("", description="of the partition's first and last event, if its cycle ran")


_SAVED = TypeAdapter(CheckpointSaved)


def read_checkpoint_saved(value: bytes, label: str) -> CheckpointSaved:
    return read_event(_SAVED, value, label, 2)
