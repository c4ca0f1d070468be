"""The events on `deliveries`: all that the delivery service remembers."""

from datetime import datetime

import msgspec

from topics.bus import Record
from topics.events.base import read_struct

DELIVERIES_FORMAT = 1


class _Event(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    format: int = DELIVERIES_FORMAT
    destination: str


class NameTaken(_Event, frozen=True, tag="name_taken"):
    """From now on this name is for these bytes alone. With no digest, it is somebody else's file."""

    file: str
    sha256: str


class Uploaded(_Event, frozen=True, tag="uploaded"):
    """The file was written under its own name, and may have been collected. Only its checksum is still due."""

    file: str


class Receipt(_Event, frozen=True, tag="receipt"):
    """The file and its checksum stood whole at the destination."""

    file: str
    sha256: str
    size_bytes: int
    timestamp: datetime


class CycleDelivered(_Event, frozen=True, tag="cycle_delivered"):
    cycle: int
    close_sha256: str  # offsets move when a namespace is restored


class Forwarded(_Event, frozen=True, tag="forwarded"):
    """A queue's broker has accepted so many of the cycle's messages."""

    cycle: int
    close_sha256: str
    count: int


DeliveryEvent = NameTaken | Uploaded | Receipt | CycleDelivered | Forwarded
_decode = msgspec.json.Decoder(DeliveryEvent).decode


def delivery_event(record: Record) -> DeliveryEvent:
    event: DeliveryEvent = read_struct(_decode, record.value, record.address, DELIVERIES_FORMAT)
    return event
