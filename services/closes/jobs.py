"""Running a close's stages on one partition of the bus."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Generic, TypeVar

from services.closes.contract import BOOKING, Chunk, CloseContext, Stage
from topics.bus import Message, Record
from topics.catalogue import Topic
from topics.events.base import Totals
from topics.events.cycles import CycleProgressed

Made = TypeVar("Made")


class Job:
    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        self._running: tuple[int, Iterator[Chunk | None]] | None = None

    def next_chunk(self, last: CycleProgressed | None) -> Chunk | None:
        """Change the state, and say what to publish. None waits for other partitions, changing nothing."""
        if self._running is None:
            number = self._stage_of(last) if last else 0
            self._running = number, self._stages[number].chunks(last)
        while True:
            number, chunks = self._running
            for chunk in chunks:
                return chunk and replace(chunk, is_last=chunk.is_last and number == len(self._stages) - 1)
            self._running = number + 1, self._stages[number + 1].chunks(last)

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._stages[self._stage_of(progress)].replay(progress, events)

    def _stage_of(self, progress: CycleProgressed) -> int:
        return max(number for number, each in enumerate(self._stages) if progress.stage.startswith(each.name))


def booking_chunks(
    context: CloseContext,
    topic: Topic,
    last: CycleProgressed | None,
    book: Callable[[int, int], Sequence[Message]],
) -> Iterator[Chunk]:
    """The first stage of a close. `book` takes a start and a count of staged records, and returns dead letters."""
    done, total = (
        (last.done, last.total) if last else (0, context.state.count_staged(topic, context.cutoff(topic)))
    )
    size = 10 * context.chunk_size  # booking a record costs far less than converting it
    for start in range(done, total, size):
        end = min(start + size, total)
        yield Chunk(book(start, end - start), BOOKING, end, total, {"from": start}, Totals())


def booked_range(progress: CycleProgressed) -> tuple[int, int]:
    """The start and the count of the staged records that a chunk booked."""
    start = int(str(progress.cursor["from"]))
    return start, progress.done - start


class PerCycle(Generic[Made]):
    """What a worker's partitions share within a cycle, such as its curves. Only the latest cycle's is kept."""

    def __init__(self, make: Callable[[CloseContext], Made]) -> None:
        self._make = make
        self._latest: tuple[object, Made] | None = None

    def lazily(self, context: CloseContext) -> Callable[[], Made]:
        """A replay never calls the function. It keeps its result, since another partition may be a cycle ahead."""
        return cache(partial(self._of, context))

    def _of(self, context: CloseContext) -> Made:
        cycle = type(context.started), context.started.cycle  # previews are numbered apart
        if self._latest is None or self._latest[0] != cycle:
            self._latest = cycle, self._make(context)
        return self._latest[1]
