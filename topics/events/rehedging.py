"""The events on `rehedging`: what accounts elect, and what bidders bid."""

import operator
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field, TypeAdapter

from conversion.discounting.results import Booking
from conversion.trade import Origin
from topics.events.base import Event, Model, read_event

Name = Annotated[str, Field(min_length=1, max_length=255)]


def _optional(description: str) -> Any:
    """Written only when it is used. A worker that does not know it then refuses the close."""
    return Field(None, description=description, exclude_if=operator.not_)


_RECEIVED = "counts only if it is later than the record's own time"


class ElectionPart(Model):
    account: Name
    firm: Name | None = None
    booking: Booking = "basis"
    auction: bool = False
    agreement: date | None = _optional("the day on which the auction's agreement was signed")
    received: AwareDatetime | None = _optional(_RECEIVED)


class BidPart(Model):
    bidder: Name
    slices: int
    price: Decimal = Field(description="the NPV of one slice, negative when the clearing house pays")
    portfolio: Name | None = None
    firm: Name | None = _optional("the clearing firm of `account`")
    account: Name | None = _optional("in which its swaps are booked if it wins")
    origin: Origin | None = _optional("of that account")
    received: AwareDatetime | None = _optional(_RECEIVED)


class _Published(Event):
    replaces_all: bool = Field(False, description="all earlier ones, and any record that cannot be read")


class ElectionsPublished(_Published):
    """An account's last election stands."""

    type: Literal["elections"] = "elections"
    elections: tuple[ElectionPart, ...]


class BidsPublished(_Published):
    """In order of arrival. They replace the earlier bids of the same bidders."""

    type: Literal["bids"] = "bids"
    bids: tuple[BidPart, ...]


RehedgingEvent = ElectionsPublished | BidsPublished
_EVENTS: TypeAdapter[RehedgingEvent] = TypeAdapter(Annotated[RehedgingEvent, Field(discriminator="type")])


def read_rehedging_event(value: bytes, label: str) -> RehedgingEvent:
    return read_event(_EVENTS, value, label)
