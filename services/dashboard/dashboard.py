"""Every question that the pages and the JSON API ask."""

import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import msgspec
from pydantic import BaseModel, Field

from services.closes.display.items import Chart, Detail
from services.closes.kinds import kind_of, reader_of
from services.closes.readiness import Readiness, readiness_of
from services.dashboard.accounts import AccountsPage
from services.dashboard.breakdown import Breakdown, break_down
from services.dashboard.cache import Cache
from services.dashboard.cycles import CycleOverview, summarise
from services.dashboard.downloads import Downloads, Reports
from services.dashboard.fetcher import Fetcher
from services.dashboard.follower import Indexer, Snapshot
from services.dashboard.index import HIGHEST_BAND
from services.dashboard.queries import (
    Choices,
    DeadLetterPage,
    DeadLetterRow,
    Index,
    ItemGroup,
    ItemRow,
    NotFoundError,
    Page,
    SentMessage,
    reading,
)
from services.dashboard.submissions import SubmissionsWatch
from services.runtime.cycles import Cycle
from topics.bus import BusInterruptedError, Place, Record
from topics.catalogue import CONVERSIONS, DEAD_LETTERS, FIRM_TOPICS, SDR
from topics.settings import BusSettings

PAGE_SIZE = 50
_LONGEST_WAIT_S = 5.0  # for the bus: a page should say that it is away, rather than hang


class Paging(BaseModel):
    after: str = Field("", max_length=4000, description="The `next` of the page before")
    limit: int = Field(PAGE_SIZE, ge=1, le=500)


class TradeFilter(Paging):
    outcome: list[str] = Field([], description="Any of these")
    firm: str = ""
    account: str = ""
    stuck: bool = Field(False, description="Only what is held or rejected, or would be held when due")
    reason: str = Field("", description="As the cycle's breakdown gives it")
    band: int | None = Field(
        None, ge=-HIGHEST_BAND, le=HIGHEST_BAND, description="As the cycle's breakdown gives it"
    )

    def takes(self, group: ItemGroup) -> bool:
        return (
            (not any(self.outcome) or group.outcome in self.outcome)
            and self.firm in ("", group.firm)
            and bool(group.reason or not self.stuck)
            and self.reason in ("", group.reason)
            and self.band in (None, group.band)
        )


class FirmFilter(Paging):
    firm: str = ""


class Search(Paging):
    q: str = Field("", max_length=500, description="An id, or its start")


@dataclass(frozen=True, slots=True)
class Status:
    """Lags are in offsets."""

    namespace: str
    rehearsal: str | None  # if this namespace holds one, the namespace that it replays
    ready: bool
    problem: str | None
    seen_at: datetime | None
    tonight: int | None  # the cycle that is running, or else the latest
    input_lag: int
    sdr_backlog: int
    index_lag: int
    preview: int | None  # the latest


@dataclass(frozen=True, slots=True)
class Overview:
    summary: CycleOverview
    breakdown: Breakdown
    dead_letters: int  # in the namespace, ever


@dataclass(frozen=True, slots=True)
class TradeView:
    row: ItemRow
    detail: Detail
    messages: list[SentMessage]
    sdr_records: list[dict[str, Any]]
    dead_letters: list[DeadLetterRow]
    history: list[ItemRow]


class Dashboard:
    def __init__(self, settings: BusSettings, state: Path) -> None:
        self._catalogue = settings.catalogue
        short_timeout = settings.model_copy(update={"timeout_s": min(settings.timeout_s, _LONGEST_WAIT_S)})
        self._cache = Cache(state / settings.namespace)
        self._fetcher, self._downloads = Fetcher(short_timeout), Downloads(settings, self._cache.reports)
        self.follower = Indexer(short_timeout, self._cache)
        self.submissions = SubmissionsWatch(short_timeout, Path(gettempdir()))

    def status(self) -> Status:
        now = self.follower.snapshot
        pending = [number for number, cycle in now.cycles.items() if not cycle.has_ended]
        return Status(
            self._catalogue.namespace,
            now.rehearsal,
            now.seen_s is not None and now.problem is None,
            now.problem,
            None if now.seen_s is None else datetime.fromtimestamp(int(now.seen_s), UTC),
            min(pending) if pending else max(now.cycles, default=None),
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
            summary = _summary(index, now, number)
            return Overview(summary, break_down(index, number), index.dead_letter_count())

    def trades(self, number: int, selection: TradeFilter) -> Page:
        with self._reading() as (index, now):
            groups = index.groups(_cycle(now, number).number)
            return index.page(
                [*filter(selection.takes, groups)], selection.limit, selection.after, selection.account
            )

    def accounts(self, number: int, selection: FirmFilter) -> AccountsPage:
        with self._reading() as (index, now):
            return index.accounts(
                _cycle(now, number).number, selection.firm, selection.limit, selection.after
            )

    def readiness(self, number: int) -> Readiness:
        now = self.follower.snapshot
        return readiness_of(_preview(now, number), list(now.cycles.values()))

    def charts(self, number: int, *, of_preview: bool = False) -> list[Chart]:
        """The market that a cycle or a preview used."""
        started = (_preview if of_preview else _cycle)(self.follower.snapshot, number).started
        return kind_of(started.program).view.charts(started, self._fetcher.market(started)) if started else []

    def choices(self, number: int) -> Choices:
        with self._reading() as (index, _):
            return index.choices(number)

    def search(self, search: Search) -> Page:
        with self._reading() as (index, _):
            return index.search(search.q, search.limit, search.after)

    def trade(self, partition: int, offset: int) -> TradeView:
        with self._reading() as (index, now):
            history = index.history(partition, offset)
            row = next(
                (each for each in history if (each.partition, each.offset) == (partition, offset)), None
            )
            if row is None or (started := _cycle(now, row.cycle).started) is None:
                raise NotFoundError(f"No trade has been read at offset {offset} of partition {partition}")
            (event,) = self._fetcher.records(Place(self._catalogue.name(CONVERSIONS), partition), [offset])
            detail = reader_of(event, kind_of(started.program)).detail(
                event, started, lambda: self._fetcher.market(started)
            )
            sent = index.sent(row.cycle, detail.message_subjects)
            letters = index.dead_letters_from(detail.source) if row.outcome == "rejected" else []
        return TradeView(row, detail, sent, self._sdr_records(sent), letters, history)

    def _sdr_records(self, sent: list[SentMessage]) -> list[dict[str, Any]]:
        offsets = defaultdict(list)
        for each in sent:
            if each.topic == self._catalogue.name(SDR):
                offsets[Place(each.topic, each.partition)].append(each.offset)
        records = (record for place in offsets for record in self._fetcher.records(place, offsets[place]))
        return [msgspec.json.decode(record.value) for record in records]

    def message(self, topic: str, partition: int, offset: int) -> Record:
        if not any(self._catalogue.among(each, [topic]) for each in (*FIRM_TOPICS, SDR, DEAD_LETTERS)):
            raise NotFoundError(f"{topic} is not a firm's topic, sdr or dead-letters of this namespace")
        return self._fetcher.records(Place(topic, partition), [offset])[0]

    def dead_letters(self, limit: int = PAGE_SIZE, after: int | None = None) -> DeadLetterPage:
        with self._reading() as (index, _):
            return index.dead_letters(limit, after)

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
        for part in (self._downloads, self.follower, self.submissions, self._fetcher, self._cache):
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


def _summary(index: Index, snapshot: Snapshot, number: int) -> CycleOverview:
    """Time is measured at the last read of the bus, so that an outage does not look like a stalled cycle."""
    return summarise(_cycle(snapshot, number), index, snapshot, snapshot.seen_s or time.time())
