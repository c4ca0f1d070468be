"""Reading spans of partitions, on every core when there is enough to read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TypeVar, cast

from services.runtime.parallel import in_parallel, usable_cores
from topics.bus import Bus, Place, Record, read_batches

Result = TypeVar("Result")
Batches = Iterator[list[Record]]

FEWEST_OFFSETS = 2000  # of a piece: each takes a reader of its own, which reads ahead
_PIECES_PER_CORE = 3


class Span(NamedTuple):
    place: Place
    start: int
    end: int


Piece = list[Span]  # of different places


class _Reopening:
    def __init__(self, connect: Callable[[], Bus]) -> None:
        self._connect = connect
        self._bus: Bus | None = connect()

    def __getattr__(self, name: str) -> Any:
        self._bus = self._bus or self._connect()
        return getattr(self._bus, name)

    def close(self) -> None:
        if self._bus:
            self._bus.close()
            self._bus = None


def forkable(connect: Callable[[], Bus]) -> Bus:
    """A bus that connects again after it is closed. Neither Kafka's clients nor SQLite may be open in a fork."""
    return cast(Bus, _Reopening(connect))


def pieces(spans: Sequence[Span], most: int) -> Iterator[Piece]:
    """In order, each of at `most` so many offsets. Long spans are cut, and short ones share a reader."""
    share = sum(each.end - each.start for each in spans) // (_PIECES_PER_CORE * usable_cores()) + 1
    piece = Piece()
    room = full = min(most, max(FEWEST_OFFSETS, share))
    for place, start, end in spans:
        while start < end:
            if not room or any(each.place == place for each in piece):
                yield piece
                piece, room = [], full
            size = min(room, end - start)
            piece.append(Span(place, start, start + size))
            start, room = start + size, room - size
    if piece:
        yield piece


def read_pieces(bus: Bus, tasks: Sequence[tuple[Callable[[Batches], Result], Piece]]) -> Iterator[Result]:
    """What each function makes of its piece, in order. With a `forkable` bus it may run in another process."""

    def run(number: int) -> Result:
        work, piece = tasks[number]
        starts, ends = {each.place: each.start for each in piece}, {each.place: each.end for each in piece}
        with closing(read_batches(bus, ends, starts)) as batches:
            return work(batches)

    # Once glibc has freed so large a block, it stops handing each batch's memory back only to fault it in again.
    bytes(31 * 2**20)
    offsets = sum(each.end - each.start for _, piece in tasks for each in piece)
    if not isinstance(bus, _Reopening) or offsets <= 4 * FEWEST_OFFSETS:
        return map(run, range(len(tasks)))
    bus.close()
    return in_parallel(run, range(len(tasks)))
