"""Sending a recording's inputs again, in their order and a little at a time.

Each close is sent just after the records that it took in, with the ends of the new partitions as its
cut-offs. So it takes in the same records, whatever offsets the new bus gives them.
"""

import heapq
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from pricing.errors import InputError
from services.closes.listed.inputs import settlement_messages
from services.closes.listed.job import listed_program
from services.runtime.dead_letters import source_name
from services.runtime.markets import Markets
from swapover.operations.feed import close_day
from swapover.rehearsal.changes import Changes, PlannedClose
from topics import headers
from topics.bus import (
    Bus,
    BusError,
    BusInterruptedError,
    Message,
    Place,
    Record,
    has_topic,
    read,
    read_batches,
)
from topics.catalogue import (
    CUT_OFF_TOPICS,
    DISMISSALS,
    EOD_CLOSE,
    MARKET,
    POSITIONS,
    REFERENCE,
    REHEDGING,
    SDR,
    TRADES,
    Catalogue,
)
from topics.events.dismissals import RecordId, moved_dismissal
from topics.events.market import market_messages, read_market_part
from topics.events.reference import reference_event
from topics.tape import Tape

_SENT_AT_A_TIME = 3000
_READ_AHEAD = 32  # records of each partition
_RATES = ("curves", "quotes", "fixings", "volatilities")  # what a swapped market takes the place of


def _is_readable(reference: Record) -> bool:
    try:
        reference_event(reference)
    except InputError:
        return False
    return True


class RecordedReferences:
    def __init__(self, tape: Bus, catalogue: Catalogue) -> None:
        name = catalogue.name(REFERENCE)
        self.versions = [
            each for each in (read(tape, name) if has_topic(tape, name) else ()) if _is_readable(each)
        ]
        self._reported_ms: dict[str | None, int] = {}  # each cycle's first record
        for record in read(tape, catalogue.name(SDR)) if len(self.versions) > 1 else ():
            self._reported_ms.setdefault(record.headers.get(headers.CYCLE), record.timestamp_ms)

    def of(self, close: Record) -> Record | None:
        at_ms = self._reported_ms.get(str(close.offset), close.timestamp_ms)
        earlier = [each for each in self.versions if each.timestamp_ms <= at_ms] or self.versions[:1]
        return earlier[-1] if earlier else None


@dataclass(frozen=True, slots=True)
class Recording:
    tape: Tape
    catalogue: Catalogue


class _Due(NamedTuple):
    recorded_ms: int
    what: Message | PlannedClose


class Feeder:
    def __init__(
        self,
        recording: Recording,
        bus: Bus,
        catalogue: Catalogue,
        closes: Sequence[PlannedClose],
        changes: Changes,
        pace: float | None,
    ) -> None:
        """`pace` is a multiple of the recorded one. None is flat out."""
        self._recording, self._bus, self._catalogue = recording, bus, catalogue
        self._changes, self._pace = changes, pace
        self._mark = {headers.REHEARSAL: recording.catalogue.namespace}
        self._topics = {
            place: topic
            for topic in CUT_OFF_TOPICS
            for place in recording.catalogue.places(recording.tape.topics(), topic)
        }
        self._ends = recording.tape.ends(self._topics)
        self._positions = dict.fromkeys(self._topics, 0)
        self._script = self._in_order(closes)
        self._next = next(self._script, None)
        self._first_ms = self._next.recorded_ms if self._next else 0
        self._started_at: float | None = None
        self.sent = 0
        self.references = RecordedReferences(recording.tape, recording.catalogue)

    def feed(self, caught_up: Callable[[], bool]) -> bool:
        """Send some of what is due, and say whether any is left.

        Flat out, a close waits for the services to have `caught_up`, as they would have in a real day.
        """
        self._started_at = self._started_at or time.monotonic()
        if self._next and self._is_due(self._next):
            what = self._next.what
            if isinstance(what, PlannedClose) and not (self._pace or caught_up()):
                return True
            try:
                if isinstance(what, PlannedClose):
                    self._send_close(what)
                    self._move_on()
                else:
                    self._bus.publish(self._due_messages())
            except BusInterruptedError as error:  # nobody can tell which records arrived
                raise BusError(f"the replay was cut off ({error}): start again in a new namespace") from None
        return self._next is not None

    def _is_due(self, due: _Due) -> bool:
        if self._pace is None or self._started_at is None:
            return True
        return (due.recorded_ms - self._first_ms) / 1000 <= (time.monotonic() - self._started_at) * self._pace

    def _move_on(self) -> None:
        self._next = next(self._script, None)
        self.sent += 1

    def _due_messages(self) -> Iterator[Message]:
        for _ in range(_SENT_AT_A_TIME):
            if not (self._next and isinstance(self._next.what, Message) and self._is_due(self._next)):
                return
            yield self._next.what
            self._move_on()

    def _send_close(self, planned: PlannedClose) -> None:
        close, recorded = planned.close, planned.recorded
        told = {**recorded.headers, **self._mark}
        if reference := self.references.of(recorded):
            self._bus.publish(
                [Message(self._catalogue.name(REFERENCE), reference.value, None, self._mark, 0)]
            )
        if close is None:
            self._bus.publish(
                [Message(self._catalogue.name(EOD_CLOSE), recorded.value, recorded.key, told, 0)]
            )
            return
        close_day(
            self._bus,
            self._catalogue,
            close.business_date,
            timestamp=close.timestamp,
            program=close.program,
            parameters=close.parameters,
            accepts=close.accepts,
            approval=close.approval,
            record_headers=told,
        )

    def _in_order(self, closes: Sequence[PlannedClose]) -> Iterator[_Due]:
        for number, planned in enumerate(closes):
            yield from self._inputs_before(planned)
            at_ms = planned.recorded.timestamp_ms
            for message in self._new_market(planned, is_first=number == 0):
                yield _Due(at_ms, replace(message, headers=self._mark))
            yield _Due(at_ms, planned)
        yield from self._inputs_until(self._ends)

    def _inputs_before(self, planned: PlannedClose) -> Iterator[_Due]:
        cutoffs, ends = planned.close.cutoffs if planned.close else {}, {}
        if planned.close and not cutoffs:  # No worker fixed any, so it takes in what was sent before it.
            sent_ms = planned.recorded.timestamp_ms
            for place in self._topics:
                batches = read_batches(self._recording.tape, {place: self._ends[place]}, self._positions)
                later = (each.offset for batch in batches for each in batch if each.timestamp_ms > sent_ms)
                ends[place] = next(later, self._ends[place])
        for place, topic in self._topics.items():
            if place.partition < len(offsets := cutoffs.get(topic.name, ())):
                ends[place] = min(offsets[place.partition], self._ends[place])
        return self._inputs_until(ends)

    def _inputs_until(self, ends: Mapping[Place, int]) -> Iterator[_Due]:
        partitions = [self._records(place, end) for place, end in ends.items()]
        for record in heapq.merge(*partitions, key=lambda record: record.timestamp_ms):
            yield _Due(record.timestamp_ms, self._message(record))

    def _records(self, place: Place, end: int) -> Iterator[Record]:
        while self._positions[place] < end:
            records, position = self._recording.tape.fetch(place, self._positions[place], _READ_AHEAD)
            self._positions[place] = min(position, end)
            yield from (record for record in records if record.offset < end)

    def _message(self, record: Record) -> Message:
        topic, value = self._topics[record.place], record.value
        if topic is MARKET and self._changes.market and not self._changes.overlay:
            with suppress(InputError):
                part = read_market_part(value, record.address)
                value = part.model_copy(update=dict.fromkeys(_RATES, ())).encode()
        if topic is DISMISSALS:
            value = moved_dismissal(value, self._count_before)
        told = {**record.headers, **self._mark}
        if topic in (TRADES, POSITIONS):  # or a record with no name would be known by its new offset
            told[headers.SOURCE] = source_name(told, record.partition, record.offset, topic)
        # Deadlines go by the time on the record.
        stamp = record.timestamp_ms if topic in (POSITIONS, REHEDGING) else None
        return Message(self._catalogue.name(topic), value, record.key, told, record.partition, stamp)

    def _count_before(self, record: RecordId) -> int:
        """The offset that a record gets in the replay, where there are no gaps."""
        place = Place(f"{self._recording.catalogue.namespace}.{record.topic}", record.partition)
        if place not in self._ends:
            return record.offset
        return sum(
            map(len, read_batches(self._recording.tape, {place: min(record.offset, self._ends[place])}))
        )

    def _new_market(self, planned: PlannedClose, *, is_first: bool) -> Iterator[Message]:
        """It comes just before a close, so that it corrects whatever was recorded."""
        changes, close = self._changes, planned.close
        if changes.market and (changes.overlay or is_first):
            yield from market_messages(self._catalogue, changes.market)
        if changes.settlements and close and planned.is_listed:
            day = listed_program(close.program or {}).dates.priced_on(close.business_date)
            yield from settlement_messages(
                self._catalogue, day, changes.settlements, self._recorded_rate(day)
            )

    def _recorded_rate(self, day: date) -> float | None:
        """The options' interest rate: that day's, or for a close that was moved, the latest day's."""
        tape, catalogue = self._recording.tape, self._recording.catalogue
        listed = (
            Markets(tape, catalogue).before(self._positions[Place(catalogue.name(MARKET), 0)]).data.listed
        )
        return listed[day if day in listed else max(listed)].rate if listed else None
