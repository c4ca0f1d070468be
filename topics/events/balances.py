"""The event on `balances`: the margin that trades already held when their book was taken over."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice
from typing import Literal

from pydantic import Field, TypeAdapter

from conversion.programs.sections import Day
from topics.bus import Message
from topics.catalogue import BALANCES, Catalogue
from topics.events.base import Event, Model, read_event
from topics.events.rehedging import Name

_IN_A_RECORD = 1000


class OpeningBalance(Model):
    trade_id: Name
    account: Name
    day: Day = Field(description="of the close that paid this margin")
    margin: Decimal = Field(description="the adjusted NPV at that close", gt=-(10**15), lt=10**15)
    currency: str | None = Field(None, pattern="^[A-Z]{3}$")
    has_banked: bool = Field(False, description="that close also paid the flows of the next business day")


class BalancesPublished(Event):
    """A trade's last opening balance stands."""

    type: Literal["balances"] = "balances"
    balances: tuple[OpeningBalance, ...]
    replaces_all: bool = Field(False, description="any earlier record that cannot be read")


_PUBLISHED = TypeAdapter(BalancesPublished)


def read_balances_event(value: bytes, label: str) -> BalancesPublished:
    return read_event(_PUBLISHED, value, label)


def balance_messages(
    catalogue: Catalogue, balances: Iterable[OpeningBalance], replaces_all: bool
) -> Iterator[Message]:
    remaining = iter(balances)
    while batch := tuple(islice(remaining, _IN_A_RECORD)):
        event, replaces_all = BalancesPublished(balances=batch, replaces_all=replaces_all), False
        yield Message(catalogue.name(BALANCES), event.encode(), partition=0)
