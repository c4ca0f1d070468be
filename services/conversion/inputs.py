"""Taking a partition's input records in as they arrive, so that a close has nothing to parse."""

import time
from collections.abc import Mapping, Sequence

from services.closes.contract import Stager
from services.conversion.transactions import Transactions
from services.runtime.dead_letters import dead_letter
from services.runtime.service import Service
from services.runtime.state import PartitionState
from services.runtime.topic_checks import check_reached
from services.runtime.worker import Pace, Steps
from topics.bus import places_of
from topics.catalogue import Topic

_COMMIT_EVERY_S = 0.5


class InputBuffer:
    def __init__(
        self,
        service: Service,
        stagers: Mapping[Topic, Stager],
        partition: int,
        state: PartitionState,
        transactions: Transactions,
    ) -> None:
        self._service, self._stagers, self._state, self._transactions = service, stagers, state, transactions
        self._partitions = len(places_of(service.bus, service.catalogue.name(service.inputs[0])))
        self._topics = {service.place(topic, partition): topic for topic in service.inputs}
        self._staged = {place: state.offset(topic) for place, topic in self._topics.items()}
        self._reader = service.bus.reader(self._staged)

    def take_in(self) -> Pace:
        service, records = self._service, self._reader.poll()
        letters = []
        for record in records:
            topic = self._topics[record.place]
            staged = self._stagers[topic](record, self._partitions)
            self._state.stage(topic, record.offset, staged.data)
            if staged.problem and record.offset >= self._transactions.answered[record.place]:
                letters.append(dead_letter(service.catalogue, record, staged.problem, staged.trade_id))
        for place, topic in self._topics.items():
            if (position := self._reader.position(place)) > self._staged[place]:
                self._staged[place] = position
                self._state.move(topic, position)
        is_time = time.monotonic() - self._transactions.committed_at > _COMMIT_EVERY_S
        if letters or (is_time and self._transactions.is_behind()):
            self._transactions.commit(letters)
        self._state.commit()
        return Pace.BUSY if records else Pace.IDLE

    def take_in_until(self, cutoffs: Mapping[str, Sequence[int]]) -> Steps:
        check_reached(self._service.bus, self._service.catalogue, cutoffs)
        for place, topic in self._topics.items():
            while self._staged[place] < cutoffs[topic.name][place.partition]:
                yield max(self.take_in(), Pace.WAITING)

    def close(self) -> None:
        self._reader.close()
