"""Committing one partition's records of one cycle on the bus."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from services.closes.contract import Chunk
from services.conversion.input_stage import InputStage
from services.conversion.outbox import Outbox, journal_message, progress_after
from services.runtime.cycles import Cycle
from services.runtime.service import Service
from services.runtime.worker import StartAgainError
from topics import headers
from topics.bus import BusError, Message, Place
from topics.catalogue import CONVERSIONS, CYCLES
from topics.events.cycles import CycleEvent, CycleProgressed, CycleStarted

# A turn ends at either limit. The worker must get back to its group, and to its other partitions.
_TURN_S, _TURN_CHUNKS = 1.5, 8

NextChunk = Callable[[CycleProgressed | None], Chunk | None]
Committed = Callable[[CycleEvent, Mapping[Place, int]], None]  # of an event, and the ends of its transaction


class CycleSender:
    def __init__(
        self, service: Service, outbox: Outbox, inputs: InputStage, partition: int, cycle: Cycle
    ) -> None:
        self._service, self._outbox, self._inputs = service, outbox, inputs
        self._partition, self._cycle = partition, cycle

    def take_turn(
        self, started: CycleStarted, next_chunk: NextChunk, last: CycleProgressed | None, committed: Committed
    ) -> CycleProgressed | None:
        """Commit a few chunks, building each while the one before commits. None that was built is left unsent."""
        ready, until, sent = [next_chunk(last)], time.monotonic() + _TURN_S, 0
        events_topic = self._service.catalogue.name(CONVERSIONS)

        def build_after(progress: CycleProgressed) -> None:
            # A new stage may read what the last has committed, so it waits for a turn of its own.
            goes_on = progress.type == "progressed" and progress.done < progress.total
            if goes_on and sent < _TURN_CHUNKS and time.monotonic() < until:
                ready.append(next_chunk(progress))

        while ready and (chunk := ready.pop()):
            sent += 1
            events = sum(message.topic == events_topic for message in chunk.messages)
            last = progress_after(started, chunk, last, events)
            try:
                committed(last, self.commit(chunk.messages, last, partial(build_after, last)))
            except BusError as error:
                if self._outbox.firm_topics(started).explains(error):
                    raise StartAgainError(f"a firm's topic has failed: {error}") from error
                raise
            self._service.handled += events
        return last

    def commit(
        self, messages: Sequence[Message], event: CycleEvent, meanwhile: Callable[[], None] | None = None
    ) -> dict[Place, int]:
        service, cycle = self._service, self._cycle
        self._outbox.create_firm_topics(messages)
        # A namespace that began as a rehearsal stays one, whoever sends its later closes.
        causes = {**service.cycle_log.cycles[0].close.headers, **cycle.close.headers}
        stamp = {headers.CYCLE: str(cycle.number), **headers.inherited(causes)}
        if event.business_date:
            stamp[headers.BUSINESS_DATE] = event.business_date.isoformat()
        report = journal_message(service.catalogue.name(CYCLES), event)
        stamped = (self._outbox.addressed(message, self._partition, stamp) for message in (*messages, report))
        ends = self._inputs.commit(stamped, meanwhile)
        service.count_dead_letters(messages)
        return ends
