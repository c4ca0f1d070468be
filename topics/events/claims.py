"""The record on `claims`. Only the conversion service reads it."""

import msgspec

from topics.events.base import read_struct

CLAIMS_FORMAT = 1


class ClaimsPart(msgspec.Struct, frozen=True, tag="claims"):
    """Some of what one partition tells the others, so that a trade is in one account at a time."""

    format: int
    inputs: str  # a digest of the close's
    round: int
    partition: int
    part: int
    parts: int
    content: bytes


_decode = msgspec.json.Decoder(ClaimsPart).decode


def read_claims_part(value: bytes, label: str) -> ClaimsPart:
    return read_struct(_decode, value, label, CLAIMS_FORMAT)
