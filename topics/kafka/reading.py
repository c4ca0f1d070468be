"""Reading from Kafka, and belonging to a group.

The two are kept apart. A member's consumer only holds its place in the group; records come from readers,
which no rebalance moves, pauses or resumes.
"""

import time
from collections.abc import Mapping
from typing import Any

import structlog
from confluent_kafka import OFFSET_END, Consumer, KafkaError, TopicPartition

from topics.bus import (
    BATCH_RECORDS,
    Assignment,
    BusError,
    BusInterruptedError,
    Identity,
    Place,
    Record,
    deleted_records,
)
from topics.kafka.calls import close_client
from topics.kafka.clients import Clients
from topics.kafka.writing import KafkaWriter, WriterRules

# Two workers with one id fence each other every second or so.
_TWIN_FENCINGS, _TWIN_WITHIN_S = 4, 30.0
log = structlog.get_logger()


class KafkaReader:
    def __init__(self, clients: Clients, starts: Mapping[Place, int]) -> None:
        self._clients, self._positions = clients, dict(starts)
        self._consumer = clients.consumer()
        self._consumer.assign([TopicPartition(*place, offset) for place, offset in starts.items()])

    def poll(self, limit: int = BATCH_RECORDS, wait_s: float = 0.0) -> list[Record]:
        found: list[Any] = self._consumer.consume(limit, 0) or self._consumer.consume(1, wait_s)
        records, place = [], Place("", 0)
        for message in found:
            topic, partition, offset = message.topic(), message.partition(), message.offset()
            if topic != place.topic or partition != place.partition:  # they come in long runs
                place = Place(topic, partition)
            if error := message.error():
                self._handle(error, place, offset)
                continue
            self._positions[place] = offset + 1
            value, timestamp_ms = message.value() or b"", message.timestamp()[1]
            records.append(
                Record(topic, partition, offset, value, message.key(), _headers(message), timestamp_ms)
            )
        return records

    def _handle(self, error: KafkaError, place: Place, offset: int) -> None:
        if error.code() == KafkaError._PARTITION_EOF:
            self._positions[place] = max(self._positions[place], offset)
        elif error.code() == KafkaError._AUTO_OFFSET_RESET:
            raise deleted_records(place, self._positions.get(place))
        else:
            raise self._clients.failure(f"reading {place}", error)

    def position(self, place: Place) -> int:
        # Markers and aborted records use offsets but are never returned: only the client sees them pass.
        (passed,) = self._consumer.position([TopicPartition(*place)])
        return max(self._positions[place], passed.offset)

    def drop(self, place: Place) -> None:
        self._consumer.pause([TopicPartition(*place)])

    def close(self) -> None:
        close_client(self._consumer)


def _headers(message: Any) -> dict[str, str]:
    try:
        return {
            name: value.decode("utf-8", "replace") if value else "" for name, value in message.headers() or ()
        }
    except (UnicodeDecodeError, SystemError):  # the client cannot decode a name, so none can be read
        return {}


class KafkaMember:
    def __init__(
        self, clients: Clients, group: str, topic: str, identity: Identity | None, rules: WriterRules
    ) -> None:
        self._clients, self._group, self._identity, self._rules = clients, group, identity, rules
        self._generation = 0
        self._assignment: Assignment | None = None
        self._topic, self._fenced_at = topic, list[float]()
        self._join()

    def _join(self) -> None:
        self._consumer = self._clients.member(self._group, self._identity)
        self._consumer.subscribe([self._topic], self._assigned, self._taken_away, self._taken_away)

    def _join_again(self, failure: Exception) -> None:
        """After an outage librdkafka may join twice over, and so fence a named member with its own id."""
        if not (self._identity and self._identity.is_unique):
            raise BusError(str(failure))
        now = time.monotonic()
        self._fenced_at = [*(at for at in self._fenced_at if now - at < _TWIN_WITHIN_S), now]
        if len(self._fenced_at) >= _TWIN_FENCINGS:
            raise BusError(f"{failure}. Has another worker the same --worker-id?")
        self.close()
        self._assignment = None
        self._join()

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        for partition in partitions:
            partition.offset = OFFSET_END
        consumer.assign(partitions)
        consumer.pause(partitions)
        self._generation += 1
        self._assignment = Assignment(self._generation, frozenset(p.partition for p in partitions))

    def _taken_away(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._assignment = None

    def poll(self) -> Assignment | None:
        while (message := self._consumer.poll(0)) is not None:
            error = message.error()
            if error and error.code() != KafkaError._PARTITION_EOF:
                failure = self._clients.failure(f"joining {self._group}", error)
                if isinstance(failure, BusError):
                    raise failure
                if error.fatal() or error.code() == KafkaError._FATAL:
                    self._join_again(failure)
                log.warning("group_interrupted", detail=str(failure))
        return self._assignment

    def writer(self, partition: int, proxy: int | None = None) -> KafkaWriter:
        if (
            self._assignment is None
            or (partition if proxy is None else proxy) not in self._assignment.partitions
        ):
            raise BusInterruptedError(f"partition {partition} is not this member's in {self._group}")
        # The membership is the one under which the partition was given, so a later one cannot vouch for it.
        return KafkaWriter(
            self._clients, f"{self._group}.{partition}", self._consumer.consumer_group_metadata(), self._rules
        )

    def close(self) -> None:
        close_client(self._consumer)
