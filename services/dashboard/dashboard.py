"""Every question that the pages and the JSON API ask."""

import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec

from conversion.programs import currency_of
from services.closes.display.items import Chart, Detail
from services.closes.kinds import books, kind_of, messages_due, reader_of
from services.closes.readiness import Readiness, readiness_of
from services.dashboard.accounts import AccountsPage
from services.dashboard.audit import ActionRow, read_actions
from services.dashboard.breakdown import Breakdown, break_down
from services.dashboard.cache import Cache
from services.dashboard.cycles import CycleOverview, summarise, tonight
from services.dashboard.dead_letters import (
    DeadLetterPage,
    DeadLetterRow,
    dead_letters_from,
    letter_states,
    read_dead_letters,
)
from services.dashboard.downloads import Downloads, Reports
from services.dashboard.fetcher import Fetcher
from services.dashboard.filters import PAGE_SIZE, FirmFilter, HoldFilter, LetterFilter, Search, TradeFilter
from services.dashboard.firms import Firms, read_firms
from services.dashboard.follower import Indexer, Snapshot
from services.dashboard.holds import HoldPage, HoldRow, hold_states, holds_on, read_holds
from services.dashboard.index import INCOMPLETE_SDR, MESSAGES
from services.dashboard.queries import (
    Choices,
    Index,
    ItemRow,
    NotFoundError,
    Page,
    SentMessage,
    reading,
    total,
)
from services.dashboard.search import Matches
from services.dashboard.settlement import Cash, read_cash
from services.dashboard.staleness import Staleness
from services.dashboard.submissions import DayReporting, RecordState, SubmissionsWatch
from services.dashboard.timeline import Timeline, TimelineReader
from services.runtime.cycles import Cycle
from services.runtime.previews import Preview, last_run
from topics.bus import BusError, BusInterruptedError, Place, Record
from topics.catalogue import CONVERSIONS, DEAD_LETTERS, FIRM_TOPICS, NIGHTS, SDR
from topics.settings import BusSettings

_LONGEST_WAIT_S = 5.0  # for the bus: a page should say that it is away, rather than hang


@dataclass(frozen=True, slots=True)
class Status:
    """Lags are in offsets."""

    namespace: str
    rehearsal: str | None  # if this namespace holds one, the namespace that it replays
    ready: bool
    problem: str | None
    seen_at: datetime | None
    tonight: (
        int | None
    )  # the cycle that is running, or else the latest that was not refused for a day already closed
    input_lag: int
    sdr_backlog: int
    index_lag: int
    preview: int | None  # the latest


@dataclass(frozen=True, slots=True)
class Overview:
    summary: CycleOverview
    breakdown: Breakdown
    dead_letters: int  # in the namespace, ever
    open_dead_letters: int
    holds_in_force: int  # now
    cash: Cash | None
    sdr: DayReporting | None  # None if the cycle has no records
    firms: Firms


@dataclass(frozen=True, slots=True)
class CurrentReadiness:
    """A preview against what has been published since."""

    readiness: Readiness
    stale: str = ""  # why it can no longer be approved
    unchecked: str = ""  # why that is not known


@dataclass(frozen=True, slots=True)
class TradeView:
    row: ItemRow
    detail: Detail
    messages: list[SentMessage]
    sdr_records: list[dict[str, Any]]
    dead_letters: list[DeadLetterRow]
    history: list[ItemRow]
    sdr_states: list[RecordState]  # one for each of the records
    standing: ItemRow  # says what has become of the trade
    holds: list[HoldRow]  # in force now
    timeline: Timeline


class Dashboard:
    def __init__(self, settings: BusSettings, state: Path, closes_kept: int | None = None) -> None:
        self._catalogue = settings.catalogue
        short_timeout = settings.model_copy(update={"timeout_s": min(settings.timeout_s, _LONGEST_WAIT_S)})
        self._cache = Cache(state / settings.namespace)
        self._fetcher, self._downloads = Fetcher(short_timeout), Downloads(settings, self._cache.reports)
        self.follower = Indexer(short_timeout, self._cache, closes_kept)
        self.submissions, self._staleness = SubmissionsWatch(short_timeout), Staleness(short_timeout)

    def status(self) -> Status:
        now = self.follower.snapshot
        cycle = tonight(list(now.cycles.values()))
        return Status(
            self._catalogue.namespace,
            now.rehearsal,
            now.seen_s is not None and now.problem is None,
            now.problem,
            None if now.seen_s is None else datetime.fromtimestamp(int(now.seen_s), UTC),
            cycle.number if cycle else None,
            now.input_lag,
            now.sdr_backlog,
            now.index_lag,
            max(now.previews, default=None),
        )

    def cycles(self, limit: int = PAGE_SIZE, before: int | None = None) -> list[CycleOverview]:
        """The latest first."""
        with self._reading() as (index, now):
            numbers = sorted((n for n in now.cycles if before is None or n < before), reverse=True)
            return [_summary(index, now, n) for n in numbers[:limit]]

    def summary(self, number: int) -> CycleOverview:
        with self._reading() as (index, now):
            return _summary(index, now, number)

    def overview(self, number: int) -> Overview:
        with self._reading() as (index, now):
            cycle, letters = _cycle(now, number), letter_states(index.db)
            return Overview(
                _summary(index, now, number),
                break_down(index, number),
                sum(letters.values()),
                letters["open"],
                hold_states(index.db).get("in_force", 0),
                _cash(index, now, cycle),
                self._reporting(index, now, cycle),
                _firms(index, cycle),
            )

    def cash(self, number: int) -> Cash | None:
        with self._reading() as (index, now):
            return _cash(index, now, _cycle(now, number))

    def firms(self, number: int) -> Firms:
        with self._reading() as (index, now):
            return _firms(index, _cycle(now, number))

    def audit(self, number: int) -> list[ActionRow]:
        with self._reading() as (index, now):
            return read_actions(
                index.db, _cycle(now, number), [*now.cycles.values()], [*now.previews.values()]
            )

    def holds(self, selection: HoldFilter) -> HoldPage:
        with self._reading() as (index, _):
            return read_holds(index.db, selection.state, selection.limit, selection.after)

    def sdr_records_written(self) -> int:
        with self._reading() as (index, now):
            return sum(index.totals(number, MESSAGES).counts.get(SDR.name, 0) for number in now.cycles)

    def _reporting(self, index: Index, now: Snapshot, cycle: Cycle) -> DayReporting | None:
        if not (cycle.started and messages_due(cycle).get(SDR)):
            return None
        day = cycle.started.business_date
        own = [each for each in now.cycles.values() if each.started and each.business_date == day]
        counts = [index.totals(each.number, MESSAGES).counts for each in own]
        written, incomplete = (
            sum(each.get(name, 0) for each in counts) for name in (SDR.name, INCOMPLETE_SDR)
        )
        return self.submissions.of_day(
            day, sum(messages_due(e).get(SDR, 0) for e in own), written, incomplete
        )

    def trades(self, number: int, selection: TradeFilter) -> Page:
        with self._reading() as (index, now):
            if _cycle(now, number).started and number < now.first_kept:
                raise NotFoundError(
                    f"The index has dropped the trades of cycle {number}, under SWAPOVER_DASHBOARD_CLOSES. "
                    "Its totals and its reports are still here"
                )
            groups = index.groups(number)
            return index.page(
                [*filter(selection.takes, groups)], selection.limit, selection.after, selection.account
            )

    def accounts(self, number: int, selection: FirmFilter) -> AccountsPage:
        with self._reading() as (index, now):
            return index.accounts(
                _cycle(now, number).number, selection.firm, selection.limit, selection.after
            )

    def readiness(self, number: int) -> CurrentReadiness:
        """It is a go only while it is known to be fresh."""
        now = self.follower.snapshot
        cycle, closes = _preview(now, number), list(now.cycles.values())
        found = readiness_of(cycle, closes)
        if found.state != "complete" or found.approved_in is not None:
            return CurrentReadiness(found)
        preview, last, stale, unchecked = Preview.of(cycle), last_run(closes), "", now.problem or ""
        if last and last.number != preview.started.follows:
            return CurrentReadiness(found, f"the close of {last.business_date} has run since: preview again")
        if waiting := [each for each in closes if each.verdict is None]:
            unchecked = unchecked or f"cycle {waiting[0].number} is waiting for the conversion service"
        try:
            stale = "" if unchecked else self._staleness.of(preview, self._fetcher.cutoffs())
        except (BusError, OSError) as error:
            unchecked = str(error)
        if why := stale or (unchecked and f"it cannot be checked against the present: {unchecked}"):
            found = replace(found, go=False, approvable=False, obstacles=[*found.obstacles, why])
        return CurrentReadiness(found, stale, unchecked)

    def charts(self, number: int, *, of_preview: bool = False) -> list[Chart]:
        """The market that a cycle or a preview used."""
        started = (_preview if of_preview else _cycle)(self.follower.snapshot, number).started
        return kind_of(started.program).view.charts(started, self._fetcher.market(started)) if started else []

    def choices(self, number: int) -> Choices:
        with self._reading() as (index, _):
            return index.choices(number)

    def search(self, search: Search, *, with_totals: bool = True) -> Page:
        """Amounts have a total only if they are all in one currency."""
        with self._reading() as (index, now):
            matches = Matches(index, search.q)
            page = matches.page(search.limit, search.after)
            if not with_totals or (rows := matches.all()) is None:
                return page
        cycles = (now.cycles.get(number) for number in {row.cycle for row in rows if row.cash is not None})
        if len({currency_of(each.started.program) for each in cycles if each and each.started}) > 1:
            return replace(page, count=len(rows))
        booked, indicative = total(row.booked for row in rows), total(row.indicative for row in rows)
        return replace(page, count=len(rows), booked=booked, indicative=indicative)

    def trade(self, partition: int, offset: int) -> TradeView:
        with self._reading() as (index, now):
            history = index.history(partition, offset)
            row = next(
                (each for each in history if (each.partition, each.offset) == (partition, offset)), None
            )
            if row is None or (started := _cycle(now, row.cycle).started) is None:
                raise NotFoundError(f"No trade has been read at offset {offset} of partition {partition}")
            (event,) = self._fetcher.records(Place(self._catalogue.name(CONVERSIONS), partition), [offset])
            kind = kind_of(started.program)
            reader, book = reader_of(event, kind), kind.book
            detail = reader.detail(event, started, lambda: self._fetcher.market(started))
            sent = index.sent(row.cycle, detail.message_subjects)
            reported = [each for each in sent if each.topic == self._catalogue.name(SDR)]
            subject = row.id if reader.are_outcomes else ""
            news = self._fetcher.still_held(self._catalogue.name(book.topic), index.news(book.name, subject))
            holds = holds_on(index.db, subject, row.account, row.firm)
            timeline = TimelineReader(index, now.cycles, self._catalogue, book, self._sdr_states)
            return TradeView(
                row,
                detail,
                sent,
                self._sdr_records(reported),
                dead_letters_from(index.db, detail.source) if row.outcome == "rejected" else [],
                history,
                self._sdr_states(reported),
                index.standing(row),
                [each for each in holds if each.state == "in_force"],
                timeline.read(row, subject, news, holds),
            )

    def _sdr_states(self, sent: Sequence[SentMessage]) -> list[RecordState]:
        return self.submissions.of_records((each.record_id, each.missing) for each in sent)

    def _sdr_records(self, sent: list[SentMessage]) -> list[dict[str, Any]]:
        offsets = defaultdict(list)
        for each in sent:
            offsets[Place(each.topic, each.partition)].append(each.offset)
        records = (record for place in offsets for record in self._fetcher.records(place, offsets[place]))
        return [msgspec.json.decode(record.value) for record in records]

    def message(self, topic: str, partition: int, offset: int) -> Record:
        shown = *FIRM_TOPICS, NIGHTS, SDR, DEAD_LETTERS, *(book.topic for book in books())
        if self._catalogue.topic_named(topic) not in shown:
            raise NotFoundError(
                f"{topic} is not a firm's topic, a book's, sdr or dead-letters of this namespace"
            )
        return self._fetcher.records(Place(topic, partition), [offset])[0]

    def dead_letters(self, selection: LetterFilter) -> DeadLetterPage:
        with self._reading() as (index, _):
            return read_dead_letters(index.db, selection.state, selection.limit, selection.after)

    def reports(self, number: int) -> Reports:
        return self._downloads.reports(*self._reportable(number))

    def report(self, number: int, name: str) -> Path:
        cycle, is_reported = self._reportable(number)
        reports = self._downloads.reports(cycle, is_reported)
        if name not in (file.name for file in reports.files):
            raise NotFoundError(f"Cycle {number} has no report {name}. {reports.note}".strip())
        return self._downloads.folder(cycle, is_reported) / name

    def _reportable(self, number: int) -> tuple[Cycle, bool]:
        with self._reading() as (index, now):
            summary = _summary(index, now, number)
            return now.cycles[number], summary.sdr_reported >= summary.sdr_due

    @contextmanager
    def _reading(self) -> Iterator[tuple[Index, Snapshot]]:
        snapshot = self.follower.snapshot
        try:
            with reading(self._cache.index) as index:
                yield index, snapshot
        except sqlite3.Error as error:
            self.follower.notice(error)
            raise OSError(f"the index cannot be read just now: {error}") from None

    def close(self) -> None:
        for part in (
            self._downloads,
            self._staleness,
            self.follower,
            self.submissions,
            self._fetcher,
            self._cache,
        ):
            part.close()


def _cycle(snapshot: Snapshot, number: int) -> Cycle:
    if snapshot.seen_s is None:
        raise BusInterruptedError("Nothing has been read from the bus yet")
    if number not in snapshot.cycles:
        raise NotFoundError(f"There is no cycle {number}")
    return snapshot.cycles[number]


def _preview(snapshot: Snapshot, number: int) -> Cycle:
    if number not in snapshot.previews:
        raise NotFoundError(f"There is no preview {number}")
    return snapshot.previews[number]


def _cash(index: Index, snapshot: Snapshot, cycle: Cycle) -> Cash | None:
    is_whole = cycle.state == "complete" and index.size(cycle.number) == sum(cycle.events.values())
    return read_cash(index.db, cycle, list(snapshot.cycles.values()), is_whole)


def _firms(index: Index, cycle: Cycle) -> Firms:
    return read_firms(index.db, cycle, index.choices(cycle.number).firms)


def _summary(index: Index, snapshot: Snapshot, number: int) -> CycleOverview:
    """Time is measured at the last read of the bus, so that an outage does not look like a stalled cycle."""
    return summarise(_cycle(snapshot, number), index, snapshot, snapshot.seen_s or time.time())
