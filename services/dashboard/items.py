"""What the dashboard needs of a kind of close. An item is one trade or position in one cycle."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Protocol

from pricing.market import MarketData
from topics.bus import Record
from topics.catalogue import Topic
from topics.events import CycleStarted, Totals

NEEDS_ATTENTION = ("held", "rejected")
INDICATIVE = "deferred"  # the outcome whose cash is only an indication


class Item(NamedTuple):
    key: str  # the same in every cycle
    label: str
    firm: str
    account: str
    product: str
    outcome: str
    reason: str
    cash: Decimal | None  # positive when paid to the account
    names: Iterable[str | None]  # every id by which it can be found


@dataclass(frozen=True, slots=True)
class Equation:
    """Two figures that must be equal."""

    name: str
    expected: Decimal | int
    found: Decimal | int


@dataclass(frozen=True, slots=True)
class Node:
    """A trade or contract in a lineage, with those that replace it."""

    role: str
    id: str
    status: str
    summary: str
    value: Decimal | None = None
    children: tuple["Node", ...] = ()


@dataclass(frozen=True, slots=True)
class Table:
    """Text, ready to show. A row's first cell is its heading, and a row of one cell heads a section."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    style: Literal["comparison", "figures"] = "figures"  # a comparison marks what differs from the first


@dataclass(frozen=True, slots=True)
class Cause:
    name: str
    amount: Decimal
    meaning: str


@dataclass(frozen=True, slots=True)
class Detail:
    facts: dict[str, str]
    lineage: Node | None = None
    replaces: str | None = None
    terms: tuple[Table, ...] = ()
    causes: tuple[Cause, ...] = ()
    flows: tuple[Table, ...] = ()
    notes: tuple[str, ...] = ()
    source: str = ""  # as a dead letter would name it
    message_subjects: tuple[str, ...] = ()  # the trade-id headers of its messages, in the order sent
    explanation: dict[str, Any] | None = None  # as `swapover explain --json` prints it


class Kind(Protocol):
    name: str  # the `kind` of its programs
    event_types: tuple[str, ...]  # the type headers of its records on conversions
    noun: str
    cash_name: str

    def read(self, record: Record) -> tuple[Item | None, Any]:
        """The item, if the event is about one, and the event. Raises InputError."""

    def totals(self, events: Sequence[Any]) -> Totals:
        """What these events add to their cycle's control totals."""

    def messages_due(self, totals: Totals) -> dict[Topic, int]: ...

    def equations(self, totals: Totals) -> list[Equation]: ...

    def detail(self, record: Record, started: CycleStarted, market: Callable[[], MarketData]) -> Detail: ...
