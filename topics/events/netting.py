"""The event on `netting`: which accounts net or blend."""

import operator
from collections.abc import Sequence
from typing import Literal

import msgspec
from pydantic import Field, TypeAdapter

from conversion.swaps.netting.rules import Method, NettingElection
from topics.bus import Message
from topics.catalogue import NETTING, Catalogue
from topics.events.base import Event, Model, Totals, read_event
from topics.events.rehedging import Name


class NettingPart(Model):
    account: Name
    method: Method
    firm: Name | None = Field(None, description="needed only where two firms give an account one name")
    by_client: bool = Field(
        False, description="keep swaps with different client ids apart", exclude_if=operator.not_
    )


class NettingElected(Event):
    """An account's last election stands, at every close."""

    type: Literal["netting"] = "netting"
    elections: tuple[NettingPart, ...]
    replaces_all: bool = Field(False, description="all earlier ones, and any record that cannot be read")


_ELECTED = TypeAdapter(NettingElected)


def read_netting_event(value: bytes, label: str) -> NettingElected:
    return read_event(_ELECTED, value, label)


def netting_news(totals: Totals) -> list[str]:
    """For the summary of a close."""
    if not (lines := totals.counts.get("lines_saved")):
        return []
    return [
        f"netting and blending saved {lines:,} line{'s' * (lines > 1)} and {totals.cash_of('fees_saved'):,} in "
        f"conversion fees, with a residue in value of {totals.cash_of('netting_residue'):,}"
    ]


def netting_message(
    catalogue: Catalogue, elections: Sequence[NettingElection], replaces_all: bool = False
) -> Message:
    """Checked as the service will read it."""
    value = msgspec.json.encode({"elections": elections, "replaces_all": replaces_all})
    return Message(catalogue.name(NETTING), read_netting_event(value, "the elections").encode(), partition=0)
