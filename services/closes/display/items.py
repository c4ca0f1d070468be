"""What the dashboard and a preview make of an event. An item is one trade, position or account in one cycle."""

import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Protocol

from conversion.holds import Holds
from conversion.ledger.postings import Posting
from conversion.outcomes import FAULTS, INDICATIVE, future_hold, reason_pattern
from conversion.remarks import Heading, Remark
from conversion.swaps.causes import Cause
from pricing.market.data import MarketData
from topics.bus import Record
from topics.events.base import Totals
from topics.events.cycles import CycleStarted

REASON_SHOWN = 300  # characters, in a preview
_FIGURE = re.compile("[\N{MINUS SIGN}+<]?[0-9,.]+%?|\N{EN DASH}|missing")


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
    subjects: Sequence[str] = ()  # the ids of all that it is about, books or amends, as messages name them
    is_follow_up: bool = False  # to an earlier close, whose outcome still says what became of the trade
    is_ending: bool = (
        False  # of a position. After a transfer, the same close has the trade's new position too
    )

    @property
    def fault(self) -> str:
        """Why it is held or rejected, or would be held when it is due."""
        return (
            self.reason or self.outcome if self.outcome in FAULTS else future_hold(self.outcome, self.reason)
        )

    def cause(self, hold_reasons: Container[str]) -> str:
        """Its fault, as others with the same cause share it. An operator's words are kept, numbers and all."""
        return self.fault if self.fault in hold_reasons else reason_pattern(self.fault)


class Unpaid(NamedTuple):
    """An amount that a later close will post."""

    trade_id: str
    cause: str  # the kind of posting, or else what is lacking to work it out
    amount: Decimal | None


class LedgerEntry(NamedTuple):
    """What one event posts, and what it leaves owed."""

    origin: str = ""  # of its postings
    value_date: date | None = None  # if the event states one
    postings: Sequence[Posting] = ()
    unpaid: Sequence[Unpaid] = ()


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
class TextTable:
    """Text, ready to show. A row's first cell is its heading, and a row of one cell heads a section."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    style: Literal["comparison", "figures"] = "figures"  # a comparison marks what differs from the first
    totals: tuple[str, ...] = ()  # one for each column after the first, or none

    def figure_columns(self) -> set[int]:
        columns = list(zip(*(row for row in self.rows if len(row) > 1), strict=True))
        figures = {at for at, cells in enumerate(columns) if at and all(map(_FIGURE.fullmatch, cells))}
        return figures if self.style == "figures" else set()


@dataclass(frozen=True, slots=True)
class Point:
    label: str
    rate: float  # as a decimal
    before: float | None = None  # the same on the earlier day


@dataclass(frozen=True, slots=True)
class Chart:
    """A curve, or a run of fixings. Its points are evenly spaced."""

    title: str
    meaning: str
    points: tuple[Point, ...]
    earlier_day: date | None = None


@dataclass(frozen=True, slots=True)
class Detail:
    facts: dict[str, str]
    lineage: Node | None = None
    replaces: str | None = None
    terms: tuple[TextTable, ...] = ()
    causes: tuple[Cause, ...] = ()
    flows: tuple[TextTable, ...] = ()
    notes: tuple[str, ...] = ()
    source: str = ""  # as a dead letter would name it
    message_subjects: tuple[str, ...] = ()  # the trade-id headers of its messages, in the order sent
    explanation: dict[str, Any] | None = None  # as `swapover explain --json` prints it


class EventReader(Protocol):
    types: tuple[str, ...]  # the type headers of its records on conversions
    are_outcomes: bool  # each is what became of one trade or position

    def read(self, record: Record) -> tuple[Item, Any]:
        """The item and the event. Raises InputError."""

    def totals(self, events: Sequence[Any]) -> Totals:
        """What these events add to their cycle's control totals."""

    def ledger_entry(self, event: Any) -> LedgerEntry: ...

    def detail(self, record: Record, started: CycleStarted, market: Callable[[], MarketData]) -> Detail: ...


class NewsReader(Protocol):
    """Of the records that feed a book. Neither method raises for bad input."""

    def subjects(self, record: Record) -> Iterable[str]:
        """The ids that it may be about. Every record is asked, so this must be quick."""

    def summary(self, record: Record, subject: str) -> str:
        """What it says of that id, or nothing if it is not about it after all."""


def remarks_on(item: Item, holds: Holds, indicated: Decimal | None = None) -> Iterator[Remark]:
    """`indicated` is the item's cash in the last close's indicative figures."""
    ids, cash = (item.label,), item.cash
    covering = holds.covering(item.label, item.account, item.firm)
    later = future_hold(item.outcome, item.reason)
    if later or item.outcome in FAULTS:
        heading = (
            Heading.HELD_LATER if later else Heading.HELD if item.outcome == "held" else Heading.REJECTED
        )
        cause = item.cause([hold.reason for hold in covering])
        yield Remark(heading.key, cause[:REASON_SHOWN], detail=item.fault[:REASON_SHOWN], examples=ids)
    elif cash is not None:
        yield Remark(
            (Heading.CASH_LATER if item.outcome == INDICATIVE else Heading.CASH).key, item.firm, amount=cash
        )
        if indicated is not None and cash != indicated and not item.is_follow_up:
            yield Remark(
                Heading.CHANGES.key,
                item.label,
                amount=cash - indicated,
                detail=f"from {indicated:,} to {cash:,}",
            )
    for hold in () if item.is_ending else covering:
        yield Remark(Heading.HOLDS.key, str(hold))
