"""The bad records of the inputs that every partition shares. The worker that judges a close dead-letters them."""

from collections.abc import Iterable, Iterator
from typing import Any

from pricing.errors import InputError
from services.runtime.dead_letters import dead_letter, is_letter_of, letters_from
from topics.bus import Bus, Message, Place, Record, has_topic, read
from topics.catalogue import REFERENCE, REHEDGING, SHARES, Catalogue
from topics.events.reference import reference_event
from topics.events.rehedging import read_rehedging_event
from topics.events.shares import read_shares
from topics.reading.orders import (
    BALANCE_ORDERS,
    DISMISSAL_ORDERS,
    HOLD_ORDERS,
    NETTING_ORDERS,
    PORT_ORDERS,
    Cutoffs,
    Orders,
)

BadRecord = tuple[Record, InputError]
_ORDERS: tuple[Orders[Any], ...] = (
    HOLD_ORDERS,
    NETTING_ORDERS,
    BALANCE_ORDERS,
    PORT_ORDERS,
    DISMISSAL_ORDERS,
    Orders(REHEDGING, read_rehedging_event, ""),
)


def bad_orders(bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs) -> Iterator[BadRecord]:
    """Those before the cut-offs, and all on the topics that have no cut-off."""
    for orders in _ORDERS:
        for record, order in orders.records(bus, catalogue, cutoffs):
            if isinstance(order, InputError):
                yield record, order
    for topic in REFERENCE, SHARES:
        for record in read(bus, name) if has_topic(bus, name := catalogue.name(topic)) else ():
            try:
                reference_event(record) if topic is REFERENCE else read_shares(record.value, record.address)
            except InputError as error:
                yield record, error


def new_letters(bus: Bus, catalogue: Catalogue, bad: Iterable[BadRecord]) -> list[Message]:
    """A dead letter for each that has none yet."""
    written: dict[Place, dict[int, Record]] = {}
    letters = []
    for record, fault in bad:
        if record.place not in written:
            batches = letters_from(bus, catalogue, record.place)
            written[record.place] = {offset: each for batch in batches for offset, each in batch.items()}
        letter = written[record.place].get(record.offset)
        if not (letter and is_letter_of(letter, record)):
            letters.append(dead_letter(catalogue, record, str(fault)))
    return letters
