"""Following the topics into the index, from a thread of its own. It joins no group and writes nothing."""

import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial

import structlog

from pricing.errors import InputError
from services.closes.actions import ORDER_TOPICS
from services.closes.kinds import books
from services.dashboard.audit import add_actions
from services.dashboard.cache import Cache
from services.dashboard.dead_letters import add_dead_letters, add_dismissals, add_resent
from services.dashboard.firms import add_closing_records, add_deliveries
from services.dashboard.holds import add_holds
from services.dashboard.index import IndexWriter, add_news
from services.dashboard.ports import add_ports
from services.runtime.cycle_records import archived_cycles
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.previews import PreviewLog, PreviewWatch
from services.runtime.service import check_layout, group_lag
from topics import headers
from topics.bus import BATCH_RECORDS, Bus, BusInterruptedError, Place, Record, incarnation_of
from topics.catalogue import (
    CONVERSIONS,
    CYCLES,
    DEAD_LETTERS,
    DELIVERIES,
    DISMISSALS,
    FIRM_TOPICS,
    HOLDS,
    NIGHTS,
    PORTS,
    POSITIONS,
    SDR,
    TRADES,
    Catalogue,
    Layout,
    Topic,
)
from topics.reading.follower import Follower
from topics.settings import BusSettings

_LOOK_EVERY_S = 0.5
_IDLE_S = 0.1
_RETRY_S = 1.0
log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Snapshot:
    """What the bus said at the last look. Take it before reading the index, which is then no older."""

    cycles: Mapping[int, Cycle] = field(default_factory=dict)
    input_lag: int = 0  # this and the next two are in offsets
    sdr_backlog: int = 0
    index_lag: int = 0
    indexed: frozenset[int] = frozenset()  # ended cycles whose own output is all in the index
    reported: frozenset[int] = frozenset()  # those whose SDR records are, too
    seen_s: float | None = None
    rehearsal: str | None = None
    problem: str | None = None
    previews: Mapping[int, Cycle] = field(default_factory=dict)
    archived: frozenset[int] = (
        frozenset()
    )  # cycles whose events have left the bus, so that the index may lack them
    first_kept: int = 0  # the index has dropped the trades of earlier cycles


class Indexer:
    def __init__(self, settings: BusSettings, cache: Cache, closes_kept: int | None) -> None:
        self._settings, self._cache, self._closes_kept = settings, cache, closes_kept
        self.snapshot = Snapshot()
        self._stop = threading.Event()
        self._damaged = threading.Event()
        self._thread = threading.Thread(target=self._keep_following, name="follower", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def notice(self, error: sqlite3.Error) -> None:
        """Build the index again, if that is what the error calls for."""
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            self._damaged.set()

    def _keep_following(self) -> None:
        while not self._stop.is_set():
            try:
                if self._damaged.is_set():
                    log.warning("index_discarded", cause="it is damaged")
                    self.snapshot = Snapshot()
                    self._cache.clear()
                    self._damaged.clear()
                self._follow()
            except (InputError, OSError, sqlite3.Error) as error:
                if isinstance(error, sqlite3.Error):
                    self.notice(error)
                if str(error) != self.snapshot.problem:
                    log.warning("following_interrupted", cause=str(error))
                self.snapshot = replace(self.snapshot, problem=str(error))
                self._stop.wait(_RETRY_S)

    def _follow(self) -> None:
        with ExitStack() as stack:
            bus, catalogue = stack.enter_context(closing(self._settings.open())), self._settings.catalogue
            check_layout(bus, catalogue)
            incarnation = incarnation_of(bus, map(catalogue.name, (CONVERSIONS, CYCLES, SDR)))
            writer = stack.enter_context(closing(self._cache.writer(f"{incarnation} {self._closes_kept}")))
            session = stack.enter_context(closing(_Session(bus, catalogue, writer, self._closes_kept)))
            looked_at = 0.0
            while not self._stop.is_set() and not self._damaged.is_set():
                if time.monotonic() - looked_at > _LOOK_EVERY_S:
                    self.snapshot, looked_at = session.look(), time.monotonic()
                if not session.take_in():
                    self._stop.wait(_IDLE_S)

    def close(self) -> None:
        self._stop.set()
        self._thread.join(2 * self._settings.timeout_s)


@dataclass(frozen=True, slots=True)
class _Target:
    """Once the index reaches `ends`, it holds all that these cycles will ever publish."""

    ends: Mapping[Place, int]
    ended: frozenset[int]
    reported: frozenset[int]


class _Session:
    def __init__(self, bus: Bus, catalogue: Catalogue, writer: IndexWriter, closes_kept: int | None) -> None:
        self._bus, self._catalogue, self._writer, self._closes_kept = bus, catalogue, writer, closes_kept
        self._cycle_log = CycleLog(bus, catalogue)
        self._cycle_log.catch_up(patience_s=1.0)
        self._previews = PreviewWatch(bus, catalogue, partial(PreviewLog, bus, catalogue))
        self._archived = archived_cycles(bus, catalogue, self._cycle_log.cycles)
        orders = {HOLDS: [add_holds], DISMISSALS: [add_dismissals], PORTS: [add_ports]}
        # In order of urgency: FpML is most of the bytes, and can wait.
        stores: dict[Topic, Callable[[Sequence[Record]], None]] = {
            **{
                topic: partial(writer.add, [partial(add_actions, topic), *orders.get(topic, ())])
                for topic in ORDER_TOPICS
            },
            DEAD_LETTERS: partial(writer.add, [add_dead_letters]),
            NIGHTS: partial(writer.add, [add_closing_records]),
            DELIVERIES: partial(writer.add, [add_deliveries]),
            CONVERSIONS: partial(writer.add_events, self._hold_reasons),
            **{topic: partial(writer.add_messages, topic) for topic in (SDR, *FIRM_TOPICS)},
            **{book.topic: partial(writer.add, [add_resent, partial(add_news, book)]) for book in books()},
        }
        self._followers = {
            topic: (Follower(bus, catalogue, topic, starts=writer.positions(), skips_expired=True), store)
            for topic, store in stores.items()
        }
        self._reached = _Target({}, frozenset(), frozenset())
        self._target: _Target | None = None

    def take_in(self) -> bool:
        """Whether there was anything."""
        taken = 0
        for follower, store in self._followers.values():
            if (taken := taken + follower.poll(store)) >= BATCH_RECORDS:
                break
        return bool(taken) or self._writer.drop_some()

    def _hold_reasons(self, number: int) -> set[str]:
        """A cycle's verdict is committed before its events, but may be read after them."""
        until, is_current = time.monotonic() + self._bus.timeout_s, False
        while not ((cycle := self._cycle_log.after(number - 1)) and cycle.verdict) and not is_current:
            if time.monotonic() > until:
                raise BusInterruptedError(f"the verdict on cycle {number} cannot be read")
            is_current = self._cycle_log.catch_up(patience_s=_IDLE_S)
        return {hold.reason for hold in cycle.started.holds} if cycle and cycle.started else set()

    def look(self) -> Snapshot:
        # The order matters: a cycle that has ended, or a reporter that is idle, has written before `ends`.
        bus, catalogue = self._bus, self._catalogue
        self._cycle_log.refresh()
        self._previews.refresh()
        if self._closes_kept:
            ran = [cycle.number for cycle in self._cycle_log.cycles if cycle.started]
            self._writer.first_kept = min(ran[-self._closes_kept :], default=0)
        ended = frozenset(cycle.number for cycle in self._cycle_log.cycles if cycle.has_ended)
        sdr_backlog = sum(group_lag(bus, catalogue, "sdr", [CONVERSIONS]).values())
        positions = self._cover_topics()
        ends = bus.ends(positions)
        now = _Target(ends, ended, self._reached.reported if sdr_backlog else ended)
        for target in (self._target, now):
            if target and all(positions[place] >= end for place, end in target.ends.items()):
                self._reached, self._target = (
                    replace(target, reported=target.reported | self._reached.reported),
                    None,
                )
        self._target = self._target or now
        return Snapshot(
            {cycle.number: _frozen(cycle) for cycle in self._cycle_log.cycles},
            sum(group_lag(bus, catalogue, "conversion", [TRADES, POSITIONS]).values()),
            sdr_backlog,
            sum(max(0, end - positions[place]) for place, end in ends.items()),
            self._reached.ended,
            self._reached.reported,
            time.time(),
            next(
                filter(None, (c.close.headers.get(headers.REHEARSAL) for c in self._cycle_log.cycles)), None
            ),
            archived=self._archived,
            first_kept=self._writer.first_kept,
            previews={
                each.number: _frozen(each)
                for each in (self._previews.log.cycles if self._previews.log else ())
            },
        )

    def _cover_topics(self) -> dict[Place, int]:
        """Firms' topics appear as a cycle runs, and an optional topic at any time."""
        positions: dict[Place, int] = {}
        for topic, (follower, _) in self._followers.items():
            if topic.layout is Layout.PER_FIRM or not follower.positions:
                follower.find_partitions()
            positions |= follower.positions
        return positions

    def close(self) -> None:
        self._cycle_log.close()
        self._previews.close()
        for follower, _ in self._followers.values():
            follower.close()


def _frozen(cycle: Cycle) -> Cycle:
    """A copy that the log will not change under a request."""
    return replace(cycle, latest=dict(cycle.latest), events=copy(cycle.events))
