"""What a recording holds of each cycle, and where each cut-off falls among its records."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from pricing.errors import InputError
from services.closes.contract import BOOKING
from services.closes.kinds import kind_named
from services.runtime.cycles import Cycle, cycle_event
from services.runtime.service import check_layout
from swapover.operations.restore.partitions import RecordedPartition
from topics.bus import Place, Record
from topics.catalogue import (
    CHECKPOINTS,
    CONVERSIONS,
    CYCLES,
    DELIVERY_CHECKPOINTS,
    EOD_CLOSE,
    NIGHTS,
    TOPICS,
    Catalogue,
    Layout,
    Topic,
)
from topics.events.cycles import CycleProgressed, DayClosed, read_close
from topics.tape import Tape

Cutoffs = Mapping[str, Sequence[int]]


@dataclass(frozen=True, slots=True)
class Shortfall:
    what: str
    is_for_firms: bool = False  # the book itself is whole


class Inventory:
    def __init__(self, tape: Tape, catalogue: Catalogue) -> None:
        self.catalogue, self.partitions, known = catalogue, check_layout(tape, catalogue), tape.topics()
        self.tape = tape
        # A checkpoint's state is full of offsets, so it is left behind. The workers make new ones.
        # So are the closing records, which name cycles by offset. The reports service sends them again.
        self.streams = {
            topic: [RecordedPartition(tape, place) for place in catalogue.places(known, topic)]
            for topic in TOPICS
            if topic not in (CHECKPOINTS, DELIVERY_CHECKPOINTS, NIGHTS)
        }
        self._by_place = {stream.place: stream for streams in self.streams.values() for stream in streams}
        self.closes = list(self.streams[EOD_CLOSE][0])
        self._booked: dict[tuple[int, int], int] = {}  # by cycle and partition
        self.cycles = self._read_cycles()  # one for each close that has a verdict, in order
        # How many records of a book's partition precede each cut-off. A copy keeps that count, but not the offsets.
        self._counted: defaultdict[Place, dict[int, int]] = defaultdict(dict)
        self._count_bookings()

    def stream(self, topic: str, partition: int) -> RecordedPartition | None:
        return self._by_place.get(Place(f"{self.catalogue.namespace}.{topic}", partition))

    def _read_cycles(self) -> list[Cycle]:
        cycles: dict[int, Cycle] = {}
        for record in (record for stream in self.streams[CYCLES] for record in stream):
            if event := cycle_event(record):
                close = Record(self.catalogue.name(EOD_CLOSE), 0, event.cycle, b"", None, {}, 0)
                cycles.setdefault(event.cycle, Cycle(close, self.partitions)).add(record, event)
                if isinstance(event, CycleProgressed) and event.stage == BOOKING:
                    self._booked[event.cycle, record.partition] = event.total
        found = [cycle for _, cycle in sorted(cycles.items()) if cycle.verdict]
        for cycle, record in zip(found, self.closes, strict=False):
            sent = close_in(record)
            if cycle.business_date != (sent and sent.business_date):
                raise InputError(
                    f"{record.address} is not the close of cycle {cycle.number}: the tape is mixed up"
                )
        return found

    def _count_bookings(self) -> None:
        sums: Counter[Place] = Counter()
        for cycle in self.cycles:
            for stream, cutoff in self._book_cutoffs(cycle):
                if booked := self._booked.get((cycle.number, stream.place.partition)):
                    sums[stream.place] += booked
                    self._counted[stream.place][cutoff] = sums[stream.place]

    def _book_cutoffs(self, cycle: Cycle) -> Iterator[tuple[RecordedPartition, int]]:
        if cycle.started:
            topic = kind_named(cycle.kind).book.topic
            yield from zip(self.streams[topic], cycle.started.cutoffs[topic.name], strict=True)

    def moved(self, topic: str, partition: int, cutoff: int) -> tuple[int, bool]:
        """Where a cut-off falls once the records are numbered from 0, and whether that is certain."""
        if (stream := self.stream(topic, partition)) is None:
            return 0, not cutoff
        counted = {0: 0} | self._counted[stream.place]
        if cutoff in counted:
            return min(counted[cutoff], len(stream)), counted[cutoff] <= len(stream)
        if all(stream.before(at) == min(count, len(stream)) for at, count in counted.items()):
            return stream.before(cutoff), stream.reaches(cutoff)
        return min(max(count for at, count in counted.items() if at < cutoff), len(stream)), False

    def unreached(self, cutoffs: Cutoffs) -> list[str]:
        """The topics on which the tape does not show exactly which records precede these cut-offs."""
        return [
            topic
            for topic, offsets in cutoffs.items()
            if not all(self.moved(topic, partition, cutoff)[1] for partition, cutoff in enumerate(offsets))
        ]

    def gaps(self, position: int) -> Iterator[Shortfall]:
        """What the tape lacks of one of `cycles`."""
        cycle = self.cycles[position]
        if position >= len(self.closes):
            yield Shortfall(f"its close is not on {EOD_CLOSE.name}")
        if not cycle.has_ended:
            yield Shortfall("it had not ended")
        if not cycle.started:
            return
        for stream, cutoff in self._book_cutoffs(cycle):
            if (count := self._counted[stream.place].get(cutoff, 0)) > len(stream):
                yield Shortfall(
                    f"{stream.place} has {len(stream):,} of the {count:,} records that it took in"
                )
        for stream in self.streams[CONVERSIONS]:
            if (found := stream.cycles[str(cycle.number)]) != (due := cycle.events[stream.place.partition]):
                yield Shortfall(f"{stream.place} has {found:,} of its events, not {due:,}")
        for topic, due in kind_named(cycle.kind).view.messages_due(cycle.totals).items():
            found = sum(stream.cycles[str(cycle.number)] for stream in self.streams[topic])
            if topic.layout is Layout.PER_FIRM and found != due and not self._may_have_expired(topic, cycle):
                yield Shortfall(f"{topic.name} has {found:,} of its messages, not {due:,}", is_for_firms=True)

    def _may_have_expired(self, topic: Topic, cycle: Cycle) -> bool:
        return any(
            stream.start
            and not any(int(number) < cycle.number for number in +stream.cycles if number.isdecimal())
            for stream in self.streams[topic]
        )


def close_in(record: Record) -> DayClosed | None:
    with suppress(InputError):
        return read_close(record.value, record.address)
    return None
