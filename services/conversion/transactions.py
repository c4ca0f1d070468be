"""A partition's transactions. Everything that the conversion service publishes goes through `commit`."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from services.closes.contract import Chunk
from services.conversion.firm_topics import FirmTopicCache
from services.runtime.service import Service
from services.runtime.state import PartitionState
from services.runtime.worker import StartAgainError
from topics import headers
from topics.bus import BusError, Message, Place, Writer
from topics.catalogue import CONVERSIONS, CYCLES
from topics.events.base import Totals
from topics.events.cycles import CycleEvent, CycleProgressed, CycleStarted

# A turn ends at either limit. The worker must get back to its group, and to its other partitions.
_TURN_S, _TURN_CHUNKS = 1.5, 8

NextChunk = Callable[[CycleProgressed | None], Chunk | None]


class Transactions:
    def __init__(
        self,
        service: Service,
        firms: FirmTopicCache,
        state: PartitionState,
        partition: int,
        writer: Writer,
        answered: Mapping[Place, int],
    ) -> None:
        """Input records before `answered` have had their dead letters, if any."""
        self._service, self._firms, self._state, self._partition = service, firms, state, partition
        self._writer, self.answered = writer, answered
        self._journal, self._events = service.place(CYCLES, partition), service.place(CONVERSIONS, partition)
        self._committed = service.bus.committed(service.group, answered, proven=True)
        self.committed_at = 0.0

    def commit(
        self,
        messages: Sequence[Message],
        event: CycleEvent | None = None,
        meanwhile: Callable[[], None] | None = None,
        *,
        updates_state: bool = True,
    ) -> None:
        """Publish the messages, with the `event` of the cycle that they belong to: all of them, or none."""
        # 1. A firm's topic is created before its first message, because no transaction can create one.
        self._firms.create(messages)
        # 2. The event joins its messages, so the cycle's cursor moves only if they are published.
        outgoing = self._of_cycle(messages, event) if event else messages
        # 3. The inputs' offsets join every transaction, which lets the group fence a worker that it has replaced.
        offsets = self._offsets()
        # 4. The bus commits. If this raises, the next owner reads the journal to learn whether it did.
        ends = self._writer.commit(outgoing, offsets, meanwhile)
        self._committed, self.committed_at = offsets, time.monotonic()
        self._service.count_dead_letters(messages)
        # 5. The state follows the bus. The caller commits it, once it holds no chunk that is still unsent.
        if event and updates_state:
            if self._events in ends:
                self._state.move(CONVERSIONS, ends[self._events])
            self._state.note(event, ends[self._journal])

    def take_turn(
        self,
        started: CycleStarted,
        next_chunk: NextChunk,
        last: CycleProgressed | None,
        *,
        updates_state: bool,
    ) -> CycleProgressed | None:
        """Commit a few chunks, building each while the one before commits. Every chunk that is built is sent."""
        ready, until, sent = [next_chunk(last)], time.monotonic() + _TURN_S, 0

        def build_after(progress: CycleProgressed) -> None:
            # A new stage may read what the last has committed, so it waits for a turn of its own.
            goes_on = progress.type == "progressed" and progress.done < progress.total
            if goes_on and sent < _TURN_CHUNKS and time.monotonic() < until:
                ready.append(next_chunk(progress))

        while ready and (chunk := ready.pop()):
            sent += 1
            events = sum(message.topic == self._events.topic for message in chunk.messages)
            last = progress_after(started, chunk, last, events)
            try:
                self.commit(chunk.messages, last, partial(build_after, last), updates_state=updates_state)
            except BusError as error:
                if self._firms.of(started).explains(error):
                    raise StartAgainError(f"a firm's topic has failed: {error}") from error
                raise
            self._service.handled += events
        self._state.commit()
        return last

    def is_behind(self) -> bool:
        """Whether the state has taken in records that the group's offsets do not show."""
        return any(offset > self._committed.get(place, 0) for place, offset in self._offsets().items())

    def _offsets(self) -> dict[Place, int]:
        places = {self._service.place(topic, self._partition): topic for topic in self._service.inputs}
        return {
            place: max(self._state.offset(topic), self.answered[place]) for place, topic in places.items()
        }

    def _of_cycle(self, messages: Sequence[Message], event: CycleEvent) -> Iterator[Message]:
        """With the cycle's headers. Outside firms' topics, a partition's owner writes to that partition only."""
        closes = [each.close for each in self._service.cycle_log.cycles]
        # A namespace that began as a rehearsal stays one, whoever sends its later closes.
        causes = {**closes[0].headers, **next(each.headers for each in closes if each.offset == event.cycle)}
        stamp = {headers.CYCLE: str(event.cycle), **headers.inherited(causes)}
        if event.business_date:
            stamp[headers.BUSINESS_DATE] = event.business_date.isoformat()
        for each in (*messages, journal_message(self._journal.topic, event)):
            partition = None if each.topic in self._firms.created else self._partition
            yield Message(each.topic, each.value, each.key, {**each.headers, **stamp}, partition)


def progress_after(
    started: CycleStarted, chunk: Chunk, last: CycleProgressed | None, events: int
) -> CycleProgressed:
    return CycleProgressed(
        type="finished" if chunk.is_last else "progressed",
        cycle=started.cycle,
        partition=started.partition,
        business_date=started.business_date,
        stage=chunk.stage,
        done=chunk.done,
        total=chunk.total,
        cursor=chunk.cursor,
        events=events,
        totals=(last.totals if last else Totals()) + chunk.totals,
    )


def journal_message(topic: str, event: CycleEvent) -> Message:
    told = {headers.MESSAGE_ID: event.message_id, headers.TYPE: event.type}
    return Message(topic, event.encode(), None, told, event.partition)
