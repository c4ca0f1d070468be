"""The event on `holds`."""

from dataclasses import astuple
from typing import Literal, Self

from pydantic import TypeAdapter, model_validator

from conversion.holds import Hold
from topics.events.base import MAX_REASON_LENGTH, Event, read_event


class HoldChanged(Event):
    """A release ends the hold that gives the same ids."""

    type: Literal["hold", "release"]
    hold: Hold
    by: str

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        hold = self.hold
        if "" in (hold.trade, hold.account, hold.firm) or not (hold.trade or hold.account or hold.firm):
            raise ValueError("name a trade, an account or a firm")
        if self.type == "hold" and not hold.reason.strip():
            raise ValueError("a hold needs a reason")
        if any(len(text or "") > MAX_REASON_LENGTH for text in (*astuple(hold), self.by)):
            raise ValueError(f"a reason, an id or a name may have at most {MAX_REASON_LENGTH:,} characters")
        return self


_HOLD = TypeAdapter(HoldChanged)


def read_hold(value: bytes, label: str) -> HoldChanged:
    return read_event(_HOLD, value, label)
