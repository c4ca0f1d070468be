"""The closes that were sent and how far each has got, as the eod-close and cycles topics tell it."""

import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import ClassVar, Literal

from conversion.outcomes import NOTE_PREFIX, count_faults
from pricing.errors import InputError
from topics.bus import Bus, Place, Record, places_of
from topics.catalogue import CYCLES, EOD_CLOSE, Catalogue, Topic
from topics.events.base import POSTED_TOTALS, Totals
from topics.events.cycles import (
    CycleEvent,
    CycleProgressed,
    CycleRefused,
    CycleStarted,
    read_close,
    read_cycle_event,
)
from topics.reading.follower import Follower, decoded

DECIDING_PARTITION = 0  # its verdict on a close binds the others
MAIN_STAGE = "converting"  # the stage whose count measures a cycle
CycleState = Literal["waiting", "running", "complete", "refused"]
_SAME_NIGHT_S = 12 * 3600


@dataclass(slots=True, eq=False)
class Cycle:
    close: Record
    partitions: int
    verdict: CycleStarted | CycleRefused | None = None
    latest: Mapping[int, CycleEvent] = field(default_factory=dict)  # by partition
    events: Counter[int] = field(default_factory=Counter)  # records on conversions, by partition
    started_ms: int | None = None  # by the clocks of the workers
    updated_ms: int | None = None
    ended: frozenset[int] = frozenset()  # the partitions whose latest event is their last
    ends: dict[int, int] = field(default_factory=dict)  # by partition, the offset after its latest event

    def add(self, record: Record, event: CycleEvent) -> None:
        self.ends[record.partition] = record.offset + 1
        self.latest = {**self.latest, record.partition: event}
        self.ended = self.ended | {record.partition} if is_last(event) else self.ended - {record.partition}
        if isinstance(event, CycleProgressed):
            self.events[record.partition] += event.events
        elif not isinstance(self.verdict, CycleRefused):  # any partition may give a preview up
            self.verdict = event
        self.started_ms = min(self.started_ms or record.timestamp_ms, record.timestamp_ms)
        self.updated_ms = max(self.updated_ms or 0, record.timestamp_ms)

    @property
    def number(self) -> int:
        return self.close.offset

    @property
    def state(self) -> CycleState:
        if self.verdict is None:
            return "waiting"
        if isinstance(self.verdict, CycleRefused):
            return "refused"
        return "complete" if self.has_ended else "running"

    @property
    def has_ended(self) -> bool:
        return len(self.ended) == self.partitions

    @property
    def needs_attention(self) -> bool:
        return self.state == "refused" or bool(count_faults(self.totals.outcomes, self.totals.counts))

    @property
    def started(self) -> CycleStarted | None:
        return self.verdict if isinstance(self.verdict, CycleStarted) else None

    @property
    def kind(self) -> str | None:
        return str(self.started.program["kind"]) if self.started else None

    @property
    def business_date(self) -> date | None:
        if self.verdict is None:
            with suppress(InputError):
                return read_close(self.close.value, self.close.address).business_date
        return self.verdict.business_date if self.verdict else None

    @property
    def progress(self) -> dict[int, CycleProgressed]:
        return {p: event for p, event in sorted(self.latest.items()) if isinstance(event, CycleProgressed)}

    @property
    def totals(self) -> Totals:
        return sum((event.totals for event in self.progress.values()), Totals())

    @property
    def done(self) -> int:
        return sum(event.done for event in self.progress.values() if event.stage.startswith(MAIN_STAGE))

    @property
    def total(self) -> int:
        """An estimate until every partition has reached the main stage."""
        return sum(event.total for event in self.progress.values())

    def elapsed_s(self, now_s: float) -> float:
        if self.started_ms is None or self.updated_ms is None:
            return 0.0
        return max(0.0, (self.updated_ms / 1000 if self.has_ended else now_s) - self.started_ms / 1000)

    def rate(self, now_s: float) -> float:
        """Trades a second, since the cycle started."""
        return self.done / elapsed_s if (elapsed_s := self.elapsed_s(now_s)) else 0.0

    def remaining_s(self, now_s: float) -> float | None:
        return (self.total - self.done) / rate if (rate := self.rate(now_s)) else None

    @property
    def deadline_s(self) -> float | None:
        """On its own night a cycle must end with the window. At any other time it gets the window's length."""
        started = self.started
        if started is None or started.window_s is None or self.started_ms is None:
            return None
        start_s = self.started_ms / 1000
        if started.window_end and abs(started.window_end.timestamp() - start_s) < _SAME_NIGHT_S:
            return started.window_end.timestamp()
        return start_s + started.window_s

    def window_at_risk(self, now_s: float) -> bool:
        if self.state != "running" or self.deadline_s is None:
            return False
        return now_s + (self.remaining_s(now_s) or 0.0) > self.deadline_s


def is_last(event: CycleEvent) -> bool:
    """Whether a partition has nothing more to say of the cycle."""
    return event.type in ("finished", "refused")


def cycle_event(record: Record) -> CycleEvent | None:
    """None for a record that no worker wrote."""
    return decoded(record, lambda each: read_cycle_event(each.value, each.address))


class CycleLog:
    closes: ClassVar[Topic] = EOD_CLOSE
    journal: ClassVar[Topic] = CYCLES

    def __init__(self, bus: Bus, catalogue: Catalogue) -> None:
        self._patience_s = bus.timeout_s
        self._closes = Place(catalogue.name(self.closes), 0)
        self._partitions = len(places_of(bus, catalogue.name(self.journal)))
        self._follower = Follower(bus, catalogue, self.closes, self.journal)
        self._follower.find_partitions()
        self._cycles: dict[int, Cycle] = {}
        self._early: dict[int, list[tuple[Record, CycleEvent]]] = {}  # events read before their close was

    @property
    def cycles(self) -> list[Cycle]:
        """In the order of their closes."""
        return list(self._cycles.values())

    def after(self, number: int) -> Cycle | None:
        return next((cycle for cycle in self._cycles.values() if cycle.number > number), None)

    def positions(self) -> dict[Place, int] | None:
        """`cycles` reflects every record before these. None while it holds back events of a close not yet read."""
        return None if self._early else dict(self._follower.positions)

    def resume(self, cycles: list[Cycle], positions: dict[Place, int]) -> None:
        """Begin where another log stood, before anything is read."""
        self._cycles, self._follower.positions = {cycle.number: cycle for cycle in cycles}, positions

    def refresh(self, wait_s: float = 0.0) -> None:
        """Take in what has arrived."""
        while self._follower.poll(self._take, wait_s):
            wait_s = 0.0

    def is_current(self, ends: dict[Place, int] | None = None) -> bool:
        """Whether all that has been written is taken in. An open transaction holds this back."""
        ends = ends or self._follower.ends()
        self.refresh()
        return self._follower.has_reached(ends)

    def is_unheard(self) -> bool:
        """Whether closes are unread, or a partition has given none of its records. A slow broker looks like that."""
        positions = self._follower.positions
        return any(
            positions[place] < (end if place == self._closes else min(end, 1))
            for place, end in self._follower.ends().items()
        )

    def catch_up(self, patience_s: float | None = None) -> bool:
        """Read to the present. False if that took more than `patience_s` without news."""
        ends, last_news, known = self._follower.ends(), time.monotonic(), dict(self._follower.positions)
        while not self.is_current(ends):
            if known != self._follower.positions:
                last_news, known = time.monotonic(), dict(self._follower.positions)
            if time.monotonic() - last_news > (patience_s or self._patience_s):
                return False
            self.refresh(wait_s=0.02)
        return True

    def _event(self, record: Record) -> CycleEvent | None:
        return cycle_event(record)

    def _take(self, records: list[Record]) -> None:
        for record in records:
            if record.place == self._closes:
                cycle = self._cycles[record.offset] = Cycle(record, self._partitions)
                for early in self._early.pop(record.offset, ()):
                    cycle.add(*early)
            elif event := self._event(record):
                if event.cycle in self._cycles:
                    self._cycles[event.cycle].add(record, event)
                else:
                    self._early.setdefault(event.cycle, []).append((record, event))
            # An event that was added twice would be counted twice, so a failed batch goes on from here.
            self._follower.positions[record.place] = record.offset + 1

    def close(self) -> None:
        self._follower.close()


@dataclass(frozen=True, slots=True)
class CycleSummary:
    """What `status`, its JSON and the dashboard all say of a cycle."""

    cycle: int
    business_date: date | None
    state: CycleState
    reason: str | None  # why it was refused
    program: str | None
    kind: str | None
    notes: tuple[str, ...]  # its verdict's, and then those of its trades
    done: int
    total: int
    outcomes: dict[str, int]
    counts: dict[str, int]
    cash: dict[str, Decimal]
    house_net_cash: Decimal | None  # what the accounts pay, net. None if the cycle makes no postings


def summary_of(cycle: Cycle) -> CycleSummary:
    started, totals = cycle.started, cycle.totals
    posted = [name for name in POSTED_TOTALS if name in totals.cash]
    of_trades = (
        f"{name.removeprefix(NOTE_PREFIX)} ({count:,} of the trades)"
        for name, count in totals.counts.items()
        if name.startswith(NOTE_PREFIX)
    )
    return CycleSummary(
        cycle.number,
        cycle.business_date,
        cycle.state,
        cycle.verdict.reason if isinstance(cycle.verdict, CycleRefused) else None,
        str(started.program["name"]) if started else None,
        cycle.kind,
        (*started.notes, *of_trades) if started else (),
        cycle.done,
        cycle.total,
        **dict(totals),
        house_net_cash=0 - totals.cash_of(*posted) if posted else None,
    )
