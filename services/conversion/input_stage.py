"""Taking a partition's input records in as they arrive, so that a close has nothing to parse."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence

from services.closes.contract import Stager
from services.runtime.copies import check_reached
from services.runtime.dead_letters import dead_letter
from services.runtime.service import Service
from services.runtime.state import PartitionState
from services.runtime.worker import Pace, Steps
from topics.bus import Message, Place, Writer, places_of
from topics.catalogue import Topic

_COMMIT_EVERY_S = 0.5


class InputStage:
    def __init__(
        self,
        service: Service,
        stagers: Mapping[Topic, Stager],
        partition: int,
        writer: Writer,
        state: PartitionState,
        answered: Mapping[Place, int],
    ) -> None:
        """Records before `answered` have had their dead letters, if any, and are only staged again."""
        self._service, self._writer, self._state = service, writer, state
        self._stagers, self._partitions = (
            stagers,
            len(places_of(service.bus, service.catalogue.name(service.inputs[0]))),
        )
        self._topics = {service.place(topic, partition): topic for topic in service.inputs}
        self._staged = {place: state.offset(topic) for place, topic in self._topics.items()}
        self._answered = dict(answered)
        self._committed = service.bus.committed(service.group, self._topics, proven=True)
        self._committed_at = 0.0
        self._reader = service.bus.reader(self._staged)

    def take_in(self) -> Pace:
        service, records = self._service, self._reader.poll()
        letters = []
        for record in records:
            topic = self._topics[record.place]
            staged = self._stagers[topic](record, self._partitions)
            self._state.stage(topic, record.offset, staged.data)
            if staged.problem and record.offset >= self._answered[record.place]:
                letters.append(dead_letter(service.catalogue, record, staged.problem, staged.trade_id))
        for place, topic in self._topics.items():
            if (position := self._reader.position(place)) > self._staged[place]:
                self._staged[place] = position
                self._state.move(topic, position)
        behind = any(offset > self._committed.get(place, 0) for place, offset in self._offsets().items())
        if letters or (behind and time.monotonic() - self._committed_at > _COMMIT_EVERY_S):
            self.commit(letters)
            service.count_dead_letters(letters)
        self._state.commit()
        return Pace.BUSY if records else Pace.IDLE

    def take_in_until(self, cutoffs: Mapping[str, Sequence[int]]) -> Steps:
        check_reached(self._service.bus, self._service.catalogue, cutoffs)
        for place, topic in self._topics.items():
            while self._staged[place] < cutoffs[topic.name][place.partition]:
                yield max(self.take_in(), Pace.WAITING)

    def commit(
        self, messages: Iterable[Message], meanwhile: Callable[[], None] | None = None
    ) -> dict[Place, int]:
        """Every transaction carries the inputs' offsets, which is what lets the group fence it."""
        offsets = self._offsets()
        ends = self._writer.commit(messages, offsets, meanwhile)
        self._committed, self._committed_at = offsets, time.monotonic()
        return ends

    def _offsets(self) -> dict[Place, int]:
        return {place: max(offset, self._answered[place]) for place, offset in self._staged.items()}

    def close(self) -> None:
        self._reader.close()
