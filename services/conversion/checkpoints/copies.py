"""Finding a checkpoint's place in a copy of the topics, such as a mirror or a recording.

A copy has offsets of its own, and each of its topics may end at another moment. So a checkpoint counts there only as
the book after a cycle that the copy itself holds whole.
"""

import hashlib
from collections.abc import Generator, Sequence
from dataclasses import dataclass

from services.runtime.cycles import cycle_event
from services.runtime.state import PartitionState
from services.runtime.worker import Pace
from topics import headers
from topics.bus import Bus, Place
from topics.catalogue import CONVERSIONS, CYCLES, Catalogue, Topic
from topics.events.checkpoints import CheckpointSaved
from topics.events.cycles import CycleEvent, CycleProgressed, CycleStarted
from topics.reading.backwards import read_backwards

_RECORDS_AT_ONCE = 20_000


def cycle_digest(started: CycleEvent, finished: CycleEvent) -> str:
    return hashlib.sha256(started.encode() + finished.encode()).hexdigest()


@dataclass(frozen=True, slots=True)
class CopyOffsets:
    """Where a cycle ends in one partition of the copy."""

    cutoffs: dict[Topic, int]
    after_cycle: int
    after_events: int

    def apply(self, state: PartitionState) -> None:
        state.move(CYCLES, self.after_cycle)
        state.move(CONVERSIONS, self.after_events)
        for topic, cutoff in self.cutoffs.items():
            state.unstage(topic, cutoff)


def find_offsets(
    bus: Bus, catalogue: Catalogue, partition: int, inputs: Sequence[Topic], saved: CheckpointSaved
) -> Generator[Pace, None, CopyOffsets | None]:
    """None if the copy lacks any of the checkpoint's cycle, or ran another under its number."""
    journal = Place(catalogue.name(CYCLES), partition)
    told: list[tuple[int, CycleEvent]] = []  # newest first
    for record in read_backwards(bus, journal, most=_RECORDS_AT_ONCE):
        if (event := cycle_event(record)) and event.cycle <= saved.cycle:
            told.append((record.offset, event))
            if not isinstance(event, CycleProgressed):
                break
    if not told or not isinstance(started := told[-1][1], CycleStarted):
        return None
    if cycle_digest(started, told[0][1]) != saved.cycle_digest:
        return None
    cutoffs = {topic: started.cutoffs[topic.name][partition] for topic in inputs}
    ends = bus.ends(Place(catalogue.name(topic), partition) for topic in inputs)
    if any(cutoff > ends[Place(catalogue.name(topic), partition)] for topic, cutoff in cutoffs.items()):
        return None
    count, after = yield from _events_of(bus, Place(catalogue.name(CONVERSIONS), partition), saved.cycle)
    if count != sum(event.events for _, event in told if isinstance(event, CycleProgressed)):
        return None
    return CopyOffsets(cutoffs, after_cycle=told[0][0] + 1, after_events=after)


def _events_of(bus: Bus, place: Place, cycle: int) -> Generator[Pace, None, tuple[int, int]]:
    """Returns the cycle's count of events, and the offset at which later cycles' events begin."""
    count, after = 0, bus.starts([place])[place]
    for number, record in enumerate(read_backwards(bus, place, most=_RECORDS_AT_ONCE), 1):
        if (its := record.headers.get(headers.CYCLE, "")).isdecimal() and int(its) <= cycle:
            after = max(after, record.offset + 1)
            if int(its) < cycle:
                break
            count += 1
        if number % _RECORDS_AT_ONCE == 0:
            yield Pace.BUSY
    return count, after
