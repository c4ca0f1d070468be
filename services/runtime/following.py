"""Keeping up with a topic of JSON events that a namespace may lack."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import msgspec
import structlog

from pricing.errors import InputError
from topics.bus import Bus, Message, Place, Record, read_batches
from topics.catalogue import Catalogue, Topic
from topics.formats import NewerFormatError

Event = TypeVar("Event")
log = structlog.get_logger()


def event_message(catalogue: Catalogue, topic: Topic, event: msgspec.Struct) -> Message:
    return Message(catalogue.name(topic), msgspec.json.encode(event), partition=0)


class Tail(Generic[Event]):
    """Gives each event of a topic once."""

    def __init__(
        self, bus: Bus, catalogue: Catalogue, topic: Topic, decode: Callable[[Record], Event]
    ) -> None:
        self._bus, self._name, self._decode = bus, catalogue.name(topic), decode
        self._places: list[Place] = []
        self._positions: dict[Place, int] = {}

    def ends(self) -> dict[Place, int]:
        """Empty while there is no such topic."""
        if not self._places:
            self._places = [Place(self._name, each) for each in range(self._bus.topics().get(self._name, 0))]
        return self._bus.ends(self._places) if self._places else {}

    def batches(self, ends: dict[Place, int]) -> Iterator[list[Event]]:
        """Those before `ends`. A batch counts as given once the next is asked for."""
        for records in read_batches(self._bus, ends, dict(self._positions)):
            yield list(self.events(records))
            self._positions |= {record.place: record.offset + 1 for record in records}
        self._positions |= ends

    def is_current(self) -> bool:
        return all(self._positions.get(place, 0) >= end for place, end in self.ends().items())

    def news(self) -> Iterator[Event]:
        for batch in self.batches(self.ends()):
            yield from batch

    def events(self, records: list[Record]) -> Iterator[Event]:
        for record in records:
            try:
                yield self._decode(record)
            except NewerFormatError:
                raise
            except InputError as error:
                log.warning("stray_record_skipped", cause=str(error))
