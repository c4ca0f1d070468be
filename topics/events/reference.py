"""The event on `reference`: the parties' LEIs and the products' UPIs."""

import msgspec

from topics.bus import Record
from topics.events.base import read_struct

REFERENCE_FORMAT = 1


class PartyRow(msgspec.Struct, frozen=True, array_like=True, gc=False):
    firm: str  # empty for the clearing house
    account: str  # empty for the clearing house and for a firm
    lei: str
    financial_entity: bool | None
    federal_entity: bool | None


class UpiRow(msgspec.Struct, frozen=True, array_like=True, gc=False):
    currency: str
    underliers: tuple[str, ...]
    notional_schedule: str
    zero_coupon: bool
    upi: str


class ReferencePublished(msgspec.Struct, frozen=True, tag="reference"):
    """All of it: each replaces the one before."""

    parties: tuple[PartyRow, ...]
    upis: tuple[UpiRow, ...]
    format: int = REFERENCE_FORMAT
    delivery_types: dict[str, str] | msgspec.UnsetType = msgspec.UNSET  # by UPI


_decode = msgspec.json.Decoder(ReferencePublished).decode


def reference_event(record: Record) -> ReferencePublished:
    return read_struct(_decode, record.value, record.address, REFERENCE_FORMAT)
