"""Standing orders: holds, elections, bids, ports, balances and dismissals, as they stand at a close's cut-off."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, TypeVar

from conversion.holds import Hold
from conversion.swaps.netting.rules import NettingElection
from pricing.errors import InputError
from topics.bus import Bus, Place, Record, read_batches
from topics.catalogue import BALANCES, DISMISSALS, HOLDS, NETTING, PORTS, REGISTER, Catalogue, Topic
from topics.events.balances import BalancesPublished, OpeningBalance, read_balances_event
from topics.events.dismissals import RecordDismissed, RecordId, read_dismissal
from topics.events.holds import HoldChanged, read_hold
from topics.events.netting import NettingElected, read_netting_event
from topics.events.ports import AccountPorted, read_port
from topics.events.register import RegisterPublished, read_register_part

Order = TypeVar("Order")
Cutoffs = Mapping[str, Sequence[int]]


@dataclass(frozen=True, slots=True)
class Orders(Generic[Order]):
    """One kind of standing order."""

    topic: Topic
    read: Callable[[bytes, str], Order | None]  # gives None for another kind of order on the same topic
    advice: str  # on giving the order again

    def before(
        self, bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs, deadline: datetime | None = None
    ) -> list[tuple[Order, datetime]]:
        """In the order given, each with its record's time. After the `deadline`, no order can be withdrawn.

        A record that cannot be read may be anybody's order. So it raises InputError until it is dismissed, or a
        later record replaces all earlier ones.
        """
        orders: list[tuple[Order, datetime]] = []
        faults: dict[RecordId, InputError] = {}
        for record, order in self.records(bus, catalogue, cutoffs):
            if isinstance(order, InputError):
                faults[RecordId(self.topic.name, 0, record.offset)] = order
            elif order is not None:
                if getattr(order, "replaces_all", False):
                    orders, faults = orders if deadline and record.received > deadline else [], {}
                orders.append((order, record.received))
        dismissed = dismissed_before(bus, catalogue, cutoffs) if faults else frozenset()
        for name, fault in faults.items():
            if name not in dismissed:
                raise InputError(f"{fault}. {self.advice}. {how_to_dismiss(name)}")
        return orders

    def records(
        self, bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs, start: int = 0
    ) -> Iterator[tuple[Record, Order | InputError | None]]:
        """Each record before the cut-off, with its order or with why it cannot be read."""
        end = {Place(catalogue.name(self.topic), 0): next(iter(cutoffs.get(self.topic.name, ())), 0)}
        for record in (
            record for batch in read_batches(bus, end, dict.fromkeys(end, start)) for record in batch
        ):
            try:
                yield record, self.read(record.value, record.address)
            except InputError as error:
                yield record, error


HOLD_ORDERS: Orders[HoldChanged] = Orders(HOLDS, read_hold, "If it was meant as a hold, give that again")
NETTING_ORDERS: Orders[NettingElected] = Orders(
    NETTING, read_netting_event, "Publish all the elections again, with `swapover publish netting --replace`"
)
BALANCE_ORDERS: Orders[BalancesPublished] = Orders(
    BALANCES,
    read_balances_event,
    "Publish all the balances again, with `swapover publish balances --replace`",
)
PORT_ORDERS: Orders[AccountPorted] = Orders(PORTS, read_port, "If it was meant as a port, give that again")
REGISTER_PARTS: Orders[RegisterPublished] = Orders(REGISTER, read_register_part, "Publish the register again")
DISMISSAL_ORDERS: Orders[RecordDismissed] = Orders(DISMISSALS, read_dismissal, "Dismiss that record again")


def how_to_dismiss(record: RecordId) -> str:
    return f"`swapover dead-letters dismiss {record} --reason TEXT` sets the record aside"


def dismissed_before(bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs) -> frozenset[RecordId]:
    """A dismissal that cannot be read stops nothing, since whatever it was meant for still does."""
    records = DISMISSAL_ORDERS.records(bus, catalogue, cutoffs)
    return frozenset(order.record for _, order in records if isinstance(order, RecordDismissed))


def holds_before(bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs) -> list[HoldChanged]:
    standing: dict[Hold, HoldChanged] = {}
    for change, _ in HOLD_ORDERS.before(bus, catalogue, cutoffs):
        standing.pop(change.hold, None)
        if change.type == "hold":
            standing[change.hold] = change
    return list(standing.values())


def netting_before(bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs) -> list[NettingElection]:
    standing: dict[tuple[str | None, str], NettingElection] = {}
    for event, _ in NETTING_ORDERS.before(bus, catalogue, cutoffs):
        for part in event.elections:
            standing.pop((part.firm, part.account), None)
            standing[part.firm, part.account] = NettingElection(**dict(part))
    return list(standing.values())


def balances_before(bus: Bus, catalogue: Catalogue, cutoffs: Cutoffs) -> list[OpeningBalance]:
    events = BALANCE_ORDERS.before(bus, catalogue, cutoffs)
    return list({each.trade_id: each for event, _ in events for each in event.balances}.values())
