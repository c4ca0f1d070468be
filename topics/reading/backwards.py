"""Reading a partition from its end, in a time that does not depend on how much lies before."""

from collections.abc import Callable, Iterator

from topics.bus import Bus, Place, Record, read_batches

_FIRST_SPAN = 32
_WIDENING = 8


def read_backwards(
    bus: Bus, place: Place, *, most: int, span: int = _FIRST_SPAN, more: Callable[[Record], int] | None = None
) -> Iterator[Record]:
    """The committed records that are still kept, newest first. At most `most` are in memory at once.

    The first read is of `span` offsets. `more` says how many to read next, from the earliest record so far.
    """
    end = bus.ends([place])[place]
    first = bus.starts([place])[place]
    while end > first:
        start = max(first, end - min(span, most))
        records = [each for batch in read_batches(bus, {place: end}, {place: start}) for each in batch]
        yield from reversed(records)
        end, span = start, more(records[0]) if more and records else span * _WIDENING
