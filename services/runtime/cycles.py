"""The closes that were sent and how far each has got, as the eod-close and cycles topics tell it."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar, Literal

import structlog

from conversion.outcomes import NOTE_PREFIX, count_faults
from pricing.errors import InputError
from topics.bus import Bus, BusInterruptedError, Place, Reader, Record, places_of
from topics.catalogue import CYCLES, EOD_CLOSE, Catalogue, Topic
from topics.events.base import Totals
from topics.events.cycles import (
    CycleEvent,
    CycleProgressed,
    CycleRefused,
    CycleStarted,
    read_close,
    read_cycle_event,
)
from topics.formats import NewerFormatError

DECIDING_PARTITION = 0  # its verdict on a close binds the others
MAIN_STAGE = "converting"  # the stage whose count measures a cycle
_SAME_NIGHT_S = 12 * 3600
log = structlog.get_logger()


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

    def add(self, record: Record, event: CycleEvent) -> None:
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
    def state(self) -> Literal["waiting", "running", "complete", "refused"]:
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


def cycle_event(
    record: Record, read: Callable[[bytes, str], CycleEvent] = read_cycle_event
) -> CycleEvent | None:
    """None for a record that no worker wrote."""
    try:
        return read(record.value, record.address)
    except NewerFormatError:
        raise
    except InputError as error:
        log.warning("stray_record_skipped", cause=str(error))
        return None


class CycleLog:
    closes: ClassVar[Topic] = EOD_CLOSE
    journal: ClassVar[Topic] = CYCLES

    def __init__(self, bus: Bus, catalogue: Catalogue) -> None:
        self._bus = bus
        self._closes = Place(catalogue.name(self.closes), 0)
        journals = places_of(bus, catalogue.name(self.journal))
        self._partitions = len(journals)
        self._positions = dict.fromkeys([self._closes, *journals], 0)
        self._reader: Reader | None = None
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
        return None if self._early else dict(self._positions)

    def resume(self, cycles: list[Cycle], positions: dict[Place, int]) -> None:
        """Begin where another log stood, before anything is read."""
        self._cycles, self._positions = {cycle.number: cycle for cycle in cycles}, positions

    def refresh(self, wait_s: float = 0.0) -> None:
        """Take in what has arrived."""
        self._reader = self._reader or self._bus.reader(self._positions)
        try:
            while records := self._reader.poll(wait_s=wait_s):
                wait_s = 0.0
                for record in records:
                    self._take(record)
        except BusInterruptedError:
            self.close()
            raise

    def is_current(self, ends: dict[Place, int] | None = None) -> bool:
        """Whether all that has been written is taken in. An open transaction holds this back."""
        ends = ends or self._bus.ends(self._positions)
        self.refresh()
        return all(self._reader and self._reader.position(place) >= end for place, end in ends.items())

    def catch_up(self, patience_s: float | None = None) -> bool:
        """Read to the present. False if that took more than `patience_s` without news."""
        ends = self._bus.ends(self._positions)
        last_news, known = time.monotonic(), dict(self._positions)
        while not self.is_current(ends):
            if known != self._positions:
                last_news, known = time.monotonic(), dict(self._positions)
            if time.monotonic() - last_news > (patience_s or self._bus.timeout_s):
                return False
            self.refresh(wait_s=0.02)
        return True

    def _event(self, record: Record) -> CycleEvent | None:
        return cycle_event(record)

    def _take(self, record: Record) -> None:
        if record.place == self._closes:
            cycle = self._cycles[record.offset] = Cycle(record, self._partitions)
            for early in self._early.pop(record.offset, ()):
                cycle.add(*early)
        elif event := self._event(record):
            if event.cycle in self._cycles:
                self._cycles[event.cycle].add(record, event)
            else:
                self._early.setdefault(event.cycle, []).append((record, event))
        self._positions[record.place] = record.offset + 1

    def close(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader = None


def notes_of(cycle: Cycle) -> tuple[str, ...]:
    """Its verdict's, and those that its trades have."""
    counts = {name: count for name, count in cycle.totals.counts.items() if name.startswith(NOTE_PREFIX)}
    of_trades = (
        f"{name.removeprefix(NOTE_PREFIX)} ({count:,} of the trades)" for name, count in counts.items()
    )
    return (*cycle.started.notes, *of_trades) if cycle.started else ()
