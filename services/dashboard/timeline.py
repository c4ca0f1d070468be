"""All that has happened to one trade, in the order in which the closes took it in."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Literal, get_args

from conversion.ledger.postings import BILLED, ZERO
from services.closes.contract import Book
from services.closes.display.formatting import number, signed, words
from services.closes.kinds import kind_of
from services.dashboard.audit import cutoff
from services.dashboard.holds import HoldRow
from services.dashboard.ports import ports_of
from services.dashboard.queries import Index, ItemRow, SentMessage, StoredEvent
from services.dashboard.submissions import RecordState
from services.runtime.cycles import Cycle
from services.runtime.dead_letters import source_name
from topics.bus import Record
from topics.catalogue import HOLDS, PORTS, SDR, TRANSFERS, Catalogue, Topic

EntryKind = Literal[
    "news", "hold", "port", "outcome", "posting", "owed", "message", "sdr"
]  # in their order in a cycle


@dataclass(frozen=True, slots=True)
class TimelineEntry:
    cycle: int | None  # None for what no close has taken in yet
    kind: EntryKind
    title: str
    trade_id: str
    detail: str = ""
    state: str = ""  # an outcome, or where an SDR record stands with the repository
    posted: Decimal | None = None
    at: datetime | None = None  # of news, holds and ports
    path: str = ""  # of its own page
    firm: str = ""  # this and the next are of outcomes, postings and what is owed
    account: str = ""


@dataclass(frozen=True, slots=True)
class Timeline:
    entries: list[TimelineEntry]
    posted: Decimal
    has_moved: bool  # it has been with more than one firm or account


@dataclass(frozen=True, slots=True)
class TimelineReader:
    index: Index
    cycles: Mapping[int, Cycle]
    catalogue: Catalogue
    book: Book
    states: Callable[[Sequence[SentMessage]], Sequence[RecordState]]

    def read(self, row: ItemRow, subject: str, news: Sequence[Record], holds: Sequence[HoldRow]) -> Timeline:
        """A trade's own events show in full. Of one that booked or amended it, only its own part shows."""
        entries = [*self._news(subject, news), *self._holds(subject, holds)]
        sent: dict[SentMessage, int] = {}
        events = self.index.events_about(row, subject)
        for event in events:
            if (cycle := self.cycles.get(event.row.cycle)) and cycle.started:
                firm, account = event.row.firm, event.row.account
                entries += (replace(e, firm=firm, account=account) for e in _of_event(event, subject, cycle))
                subjects = event.subjects if event.is_own else [subject]
                sent |= dict.fromkeys(self.index.sent(cycle.number, subjects), cycle.number)
        entries += [*self._messages(sent), *self._ports(subject, [each.row for each in events])]
        entries.sort(key=_order)
        holders = {(each.firm, each.account) for each in entries if each.firm}
        return Timeline(
            entries, sum((each.posted for each in entries if each.posted), ZERO), len(holders) > 1
        )

    def _taken_in(self, topic: Topic, partition: int, offset: int) -> int | None:
        """News waits for a day's close. A hold bears on a correction too."""
        for cycle in self.cycles.values():
            if cycle.started and offset < cutoff(cycle, topic, partition):
                kind = kind_of(cycle.started.program)
                if kind.book is self.book and (kind.ends_a_day or topic is HOLDS):
                    return cycle.number
        return None

    def _news(self, subject: str, records: Sequence[Record]) -> Iterator[TimelineEntry]:
        topic, reader = self.book.topic, self.book.news
        for record in records:
            if reader and (summary := reader.summary(record, subject)):
                source = source_name(record.headers, record.partition, record.offset, topic)
                yield TimelineEntry(
                    self._taken_in(topic, record.partition, record.offset),
                    "news",
                    "News",
                    subject,
                    f"{summary}, from {source}",
                    at=record.received,
                    path=f"/messages/{record.topic}/{record.partition}/{record.offset}",
                )

    def _holds(self, subject: str, holds: Sequence[HoldRow]) -> Iterator[TimelineEntry]:
        for hold in holds:
            changes = [("Hold", hold.offset, hold.placed_by, hold.reason, hold.placed_at)]
            if hold.state == "released" and hold.end_offset and hold.ended_at:
                changes.append(("Release", hold.end_offset, hold.ended_by, hold.end_reason, hold.ended_at))
            for title, offset, by, reason, at in changes:
                detail = f"Of {hold.subject}, by {by}{f': {reason}' if reason else ''}"
                cycle = self._taken_in(HOLDS, 0, offset)
                yield TimelineEntry(cycle, "hold", title, subject, detail, at=at, path="/holds")

    def _ports(self, subject: str, rows: Sequence[ItemRow]) -> Iterator[TimelineEntry]:
        """Each shows in the first close under it that had the trade with both firms."""
        held = {(row.cycle, row.account, row.firm) for row in rows}
        for offset, at, reason, order in ports_of(self.index.db, {row.account for row in rows}):
            moved_in = [
                number
                for number, account, firm in held
                if (account, firm) == (order.account, order.to_firm)
                and (number, account, order.from_firm) in held
                and offset < cutoff(self.cycles.get(number), PORTS)
            ]
            if moved_in:
                detail = f"Of account {order.account}, from firm {order.from_firm} to {order.to_firm}, by {order.by}"
                detail += f": {reason}" if reason else ""
                yield TimelineEntry(min(moved_in), "port", "Port", subject, detail, at=at)

    def _messages(self, sent: Mapping[SentMessage, int]) -> Iterator[TimelineEntry]:
        records = [each for each in sent if each.topic == self.catalogue.name(SDR)]
        states = dict(zip(records, self.states(records), strict=True))
        for each, cycle in sent.items():
            path = f"/messages/{each.topic}/{each.partition}/{each.offset}"
            if found := states.get(each):
                title = f"SDR {each.status}"
                yield TimelineEntry(cycle, "sdr", title, each.trade_id, found.reason, found.state, path=path)
            else:
                language = "FIXML" if self.catalogue.topic_named(each.topic) is TRANSFERS else "FpML"
                title = f"{language} {each.status}".strip()
                yield TimelineEntry(cycle, "message", title, each.trade_id, "On the firm's topic", path=path)


def _of_event(event: StoredEvent, subject: str, cycle: Cycle) -> Iterator[TimelineEntry]:
    row, started = event.row, cycle.started
    if started is None:
        return
    kind, detail = kind_of(started.program), row.reason
    if row.indicative is not None and event.is_own:
        detail += f"; indicative {kind.view.cash_name} {signed(row.indicative)}"
    title = "Outcome" if kind.ends_a_day else words(kind.name)
    path = f"/trades/{row.partition}/{row.offset}"
    yield TimelineEntry(cycle.number, "outcome", title, row.id, detail, row.outcome, path=path)
    for trade_id, name, amount, due in event.postings:
        if not (event.is_own or trade_id == subject):
            continue
        if name == BILLED:
            yield TimelineEntry(
                cycle.number, "posting", words(name), trade_id, f"{number(ZERO - amount)} is billed"
            )
        else:
            dates = _dates(due, event.value_date or kind.view.value_date(started))
            yield TimelineEntry(cycle.number, "posting", words(name), trade_id, dates, posted=amount)
    for trade_id, cause, owed in event.unpaid:
        if event.is_own or trade_id == subject:
            detail = (
                cause if owed is None else f"{words(cause)} of {signed(owed)}, for the next close to post"
            )
            yield TimelineEntry(cycle.number, "owed", "Owed", trade_id, detail)


def _dates(due: date | None, value_date: date | None) -> str:
    return ", ".join(f"{name} {day}" for name, day in (("due", due), ("value date", value_date)) if day)


def _order(entry: TimelineEntry) -> tuple[object, ...]:
    stage = (0, entry.at) if entry.at else (get_args(EntryKind).index(entry.kind),)
    return entry.cycle is None, entry.cycle or 0, stage
