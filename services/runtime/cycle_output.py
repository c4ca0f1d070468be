"""Reading what complete cycles took in and published."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

from services.runtime.cycles import Cycle
from topics import headers
from topics.bus import Bus, BusError, Place, Record, read_batches
from topics.catalogue import CONVERSIONS, Catalogue, Keeping, Topic

_CLOSE_ENOUGH = 2000  # offsets: reading them takes no longer than another look


def cycle_records(
    bus: Bus, catalogue: Catalogue, cycle: Cycle, offsets: dict[Place, int]
) -> Generator[list[Record], None, None]:
    """In batches, a cycle's records on conversions. Reading starts at `offsets`, which it moves past them."""
    number = str(cycle.number)
    for partition, due in sorted((+cycle.events).items()):
        place = Place(catalogue.name(CONVERSIONS), partition)
        start = bus.starts([place])[place]
        with closing(
            read_batches(bus, bus.ends([place]), {place: max(start, offsets.get(place, 0))})
        ) as batches:
            for batch in batches:
                ours = [record for record in batch if record.headers.get(headers.CYCLE) == number][:due]
                yield ours
                if not (due := due - len(ours)):
                    offsets[place] = ours[-1].offset + 1
                    break
            else:
                raise lacking(bus, place, due, cycle)


def records_of(bus: Bus, catalogue: Catalogue, topic: Topic, cycles: Iterable[Cycle]) -> Iterator[Record]:
    """Every record of these cycles on a topic, or on all the firms' topics of its kind."""
    numbers = {str(cycle.number) for cycle in cycles}
    places = catalogue.places(bus.topics(), topic)
    starts = bus.starts(places) if topic.keeping is Keeping.MAY_EXPIRE else {}
    for batch in read_batches(bus, bus.ends(places) if numbers else {}, starts):
        yield from (record for record in batch if record.headers.get(headers.CYCLE) in numbers)


def partition_records(bus: Bus, catalogue: Catalogue, cycle: Cycle, partition: int) -> Iterator[list[Record]]:
    """In batches, one partition's records of a complete cycle on conversions, without reading all before them."""
    place, due = Place(catalogue.name(CONVERSIONS), partition), cycle.events[partition]
    ends = bus.ends([place])
    with closing(
        read_batches(bus, ends if due else {}, {place: _start_of(bus, place, ends[place], cycle.number)})
    ) as batches:
        for batch in batches:
            ours = [record for record in batch if record.headers.get(headers.CYCLE) == str(cycle.number)]
            yield ours
            if (due := due - len(ours)) <= 0:
                return
    if due:
        raise lacking(bus, place, due, cycle)


def lacking(bus: Bus, place: Place, due: int, cycle: Cycle) -> BusError:
    is_cut = bus.starts([place])[place] > 0
    advice = (
        "if `swapover archive` deleted them, they are on its tape" if is_cut else "run `swapover reconcile`"
    )
    return BusError(f"{place} lacks {due} of the records of cycle {cycle.number}: {advice}")


def _start_of(bus: Bus, place: Place, end: int, cycle: int) -> int:
    """An offset shortly before a cycle's first record. A partition has its cycles in order, so it can be bisected."""
    low, high = bus.starts([place])[place], end
    while high - low > _CLOSE_ENOUGH:
        middle = (low + high) // 2
        with closing(read_batches(bus, {place: end}, {place: middle})) as batches:
            numbers = (each.headers.get(headers.CYCLE, "") for batch in batches for each in batch)
            found = next((int(number) for number in numbers if number.isdecimal()), cycle)
        low, high = (middle, high) if found < cycle else (low, middle)
    return low
