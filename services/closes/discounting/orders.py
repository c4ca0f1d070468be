"""Elections and bids, to the bus and back."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, TypeVar

import msgspec

from conversion.discounting.admission import admit_bids, admit_elections
from conversion.discounting.auction import Bid
from conversion.discounting.program import AuctionSettings
from conversion.discounting.results import Election
from topics.bus import Bus, Message
from topics.catalogue import REHEDGING, Catalogue
from topics.events.rehedging import (
    BidPart,
    BidsPublished,
    ElectionPart,
    ElectionsPublished,
    read_rehedging_event,
)
from topics.reading.orders import Cutoffs, Orders

Published = TypeVar("Published", ElectionsPublished, BidsPublished)


def elections_message(
    catalogue: Catalogue, elections: Sequence[Election], replaces_all: bool = False
) -> Message:
    return _message(catalogue, "elections", elections, replaces_all)


def bids_message(catalogue: Catalogue, bids: Sequence[Bid], replaces_all: bool = False) -> Message:
    return _message(catalogue, "bids", bids, replaces_all)


def _message(catalogue: Catalogue, kind: str, items: Sequence[object], replaces_all: bool) -> Message:
    """Checked as the service will read it."""
    value = msgspec.json.encode({"type": kind, kind: items, "replaces_all": replaces_all})
    return Message(
        catalogue.name(REHEDGING), read_rehedging_event(value, f"the {kind}").encode(), partition=0
    )


def elections_before(
    bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs, settings: AuctionSettings
) -> tuple[list[Election], list[tuple[Election, str]]]:
    """Those that stand, and those refused."""
    published = _orders(ElectionsPublished).before(bus, catalogue, cutoffs, settings.elections_until)
    elections = (Election(**_timed(part, time)) for event, time in published for part in event.elections)
    return admit_elections(elections, settings)


def bids_before(
    bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs, settings: AuctionSettings, day: date
) -> tuple[list[Bid], list[tuple[Bid, str]]]:
    published = _orders(BidsPublished).before(bus, catalogue, cutoffs, settings.bids_until)
    return admit_bids(
        ([Bid(**_timed(part, time)) for part in event.bids] for event, time in published), settings, day
    )


def _timed(part: ElectionPart | BidPart, recorded: datetime) -> dict[str, Any]:
    """Nothing can claim to be earlier than its record."""
    return dict(part) | {"received": max(part.received or recorded, recorded)}


def _orders(kind: type[Published]) -> Orders[Published]:
    def read(value: bytes, label: str) -> Published | None:
        return event if isinstance(event := read_rehedging_event(value, label), kind) else None

    return Orders(
        REHEDGING, read, f"Publish all the {kind.model_fields['type'].default} again, with --replace"
    )
