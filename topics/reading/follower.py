"""Following topics as they grow."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

import structlog

from pricing.errors import InputError
from topics.bus import Bus, Place, Reader, Record, has_topic, places_of, read_batches
from topics.catalogue import Catalogue, Layout, Topic
from topics.formats import NewerFormatError

Event = TypeVar("Event")
_LOOK_AGAIN_S = 2.0  # for a missing topic, which an operator may create while a service runs
log = structlog.get_logger()


class Follower:
    """Hands over each record once. If the caller fails on a batch, it gets that batch again."""

    def __init__(
        self,
        bus: Bus,
        catalogue: Catalogue,
        *topics: Topic,
        starts: Mapping[Place, int] | None = None,
        skips_expired: bool = False,
    ) -> None:
        self._bus, self._catalogue, self._topics = bus, catalogue, topics
        self._starts, self._skips_expired = starts or {}, skips_expired
        self._reader: Reader | None = None
        self._looked_at = -_LOOK_AGAIN_S
        self.positions: dict[Place, int] = {}  # every record before these has been handed over

    def find_partitions(self) -> None:
        """An optional topic may appear at any time, and firms' topics appear as a cycle runs."""
        self._looked_at = time.monotonic()
        if new := [
            place for topic in self._topics for place in self._places(topic) if place not in self.positions
        ]:
            floors = self._bus.starts(new) if self._skips_expired else {}
            self.positions |= {place: max(floors.get(place, 0), self._starts.get(place, 0)) for place in new}
            self.close()

    def _places(self, topic: Topic) -> list[Place]:
        if topic.layout is Layout.PER_FIRM:
            return self._catalogue.places(self._bus.topics(), topic)
        name = self._catalogue.name(topic)
        return [] if topic.optional and not has_topic(self._bus, name) else places_of(self._bus, name)

    def ends(self) -> dict[Place, int]:
        """Empty while none of the topics exists."""
        if not self.positions:
            self.find_partitions()
        return self._bus.ends(self.positions) if self.positions else {}

    def has_reached(self, ends: Mapping[Place, int]) -> bool:
        return all(self.positions[place] >= end for place, end in ends.items())

    def poll(self, take: Callable[[list[Record]], object], wait_s: float = 0.0) -> int:
        """Give `take` a batch of what has arrived, if there is any. Returns the size of the batch."""
        if not self.positions and time.monotonic() - self._looked_at >= _LOOK_AGAIN_S:
            self.find_partitions()
        if not self.positions:
            return 0
        reader = self._reader = self._reader or self._bus.reader(dict(self.positions))
        try:
            if records := reader.poll(wait_s=wait_s):
                take(records)
        except BaseException:
            self.close()
            raise
        self.positions = {place: reader.position(place) for place in self.positions}
        return len(records)

    def batches(self, ends: Mapping[Place, int]) -> Iterator[list[Record]]:
        """Wait for every record before `ends`. A batch counts as handed over once the next is asked for."""
        self.close()
        for records in read_batches(self._bus, ends, dict(self.positions)):
            yield records
            self.positions |= {record.place: record.offset + 1 for record in records}
        self.positions |= {place: max(end, self.positions[place]) for place, end in ends.items()}

    def close(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader = None


def decoded(record: Record, decode: Callable[[Record], Event]) -> Event | None:
    """None for a stray record, which no release of swapover wrote. A newer release's record raises."""
    try:
        return decode(record)
    except NewerFormatError:
        raise
    except InputError as error:
        log.warning("stray_record_skipped", cause=str(error))
        return None


def events_in(records: Iterable[Record], decode: Callable[[Record], Event]) -> list[Event]:
    return [event for record in records if (event := decoded(record, decode)) is not None]
