"""The event on `register`: the clearing system's own open trades, for a preview to check the book against."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import islice

import msgspec

from conversion.trade import Trade
from topics.bus import Message
from topics.catalogue import REGISTER, Catalogue
from topics.events.base import event_message, read_struct

REGISTER_FORMAT = 1
_IN_A_RECORD = 100


class RegisterPublished(msgspec.Struct, frozen=True, tag="register"):
    """A part of a register. A first part replaces all that was published for its day and currency."""

    business_date: date
    currency: str
    is_first: bool
    trades: tuple[Trade, ...]
    format: int = REGISTER_FORMAT


_decode = msgspec.json.Decoder(RegisterPublished).decode


def read_register_part(value: bytes, label: str) -> RegisterPublished:
    return read_struct(_decode, value, label, REGISTER_FORMAT)


def register_messages(
    catalogue: Catalogue, day: date, currency: str, trades: Iterable[Trade]
) -> Iterator[Message]:
    remaining, is_first = iter(trades), True
    while (batch := tuple(islice(remaining, _IN_A_RECORD))) or is_first:
        yield event_message(catalogue, REGISTER, RegisterPublished(day, currency, is_first, batch))
        is_first = False
