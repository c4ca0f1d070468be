"""Writing to Kafka. This is the one place where a transaction is made."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from topics.bus import (
    MAX_RECORD_BYTES,
    BusAwayError,
    BusError,
    BusInterruptedError,
    Message,
    Place,
    fitted,
    missing_topic,
)
from topics.kafka.calls import alongside, close_client, returns_within
from topics.kafka.clients import Clients

OFFSET_MARK = "swapover"  # alone, it is the first release's, which a copy of the cluster has too
_ABORT_WAIT_S = 2.0
_OVERRUN_S = 2.0  # beyond its own timeout, a call is taken to be stuck
_ANY_PARTITION = -1


def offset_mark(incarnation: str, offset: int) -> str:
    """What a writer keeps with a group's offset. It holds for that offset on that very topic only."""
    return f"{OFFSET_MARK} {incarnation} {offset}"


class WriterRules(NamedTuple):
    max_record_bytes: int
    incarnation: Callable[[str], str]  # of a topic


class Sender:
    """A producer that waits for room, and reports the first record that it could not deliver."""

    def __init__(
        self, clients: Clients, transactional_id: str | None = None, max_record_bytes: int = MAX_RECORD_BYTES
    ) -> None:
        self._max_record_bytes = max_record_bytes
        self.producer = clients.producer(transactional_id)
        self._clients = clients
        self._topics: set[str] = set()
        self._failures: list[tuple[str, KafkaError]] = []
        self.last_offsets: dict[tuple[str, int], int | None] = {}  # of what the latest `send` delivered

    def send(self, messages: Iterable[Message]) -> None:
        failures, last_offsets = self._failures, self.last_offsets
        last_offsets.clear()

        def delivered(error: KafkaError | None, sent: Any) -> None:
            if not error:
                last_offsets[sent.topic(), sent.partition()] = sent.offset()
            elif not failures:
                failures.append((sent.topic(), error))

        for count, message in enumerate(messages):
            try:
                if message.topic not in self._topics:
                    self._look_up(message.topic)
                self._enqueue(fitted(message, self._max_record_bytes), delivered)
            except KafkaException as error:
                self.check()
                raise self._clients.failure(f"sending to {message.topic}", error.args[0]) from None
            if count % 256 == 255:
                self.producer.poll(0)
                self.check()

    def _look_up(self, topic: str) -> None:
        """Left to itself, the producer asks for a new topic's leaders up to a second later."""
        error = self.producer.list_topics(topic, timeout=self._clients.timeout_s).topics[topic].error
        if error and error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            raise KafkaException(error)
        self._topics.add(topic)

    def _enqueue(self, message: Message, delivered: Any) -> None:
        deadline = None
        while True:
            try:
                return self.producer.produce(
                    message.topic,
                    message.value,
                    message.key,
                    _ANY_PARTITION if message.partition is None else message.partition,
                    on_delivery=delivered,
                    timestamp=message.timestamp_ms or 0,
                    headers=list(message.headers.items()),
                )
            except BufferError:
                deadline = deadline or time.monotonic() + self._clients.timeout_s
                if time.monotonic() > deadline:
                    raise BusAwayError(f"Kafka at {self._clients.servers} is taking no records") from None
                self.producer.poll(0.05)

    def flush(self) -> None:
        waiting = self.producer.flush(self._clients.timeout_s + 1)
        self.check()
        if waiting:
            raise BusAwayError(f"Kafka at {self._clients.servers} has not confirmed {waiting} records")

    def check(self) -> None:
        for topic, error in self._failures:
            is_missing = error.code() in (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_TOPIC)
            failure = (
                missing_topic(topic) if is_missing else self._clients.failure(f"sending to {topic}", error)
            )
            if isinstance(failure, BusError):
                failure.topic = topic
            raise failure

    def close(self) -> None:
        with suppress(KafkaException):
            self.producer.purge()
            self.producer.poll(0)
        close_client(self.producer)


class KafkaWriter:
    """Whatever the error, the cure is the same: a new writer, which settles this one's transaction."""

    def __init__(self, clients: Clients, transactional_id: str, membership: Any, rules: WriterRules) -> None:
        self._clients, self._name, self._membership = clients, transactional_id, membership
        self._sender = Sender(clients, transactional_id, rules.max_record_bytes)
        self._incarnation = rules.incarnation
        self._open = self._stuck = False
        try:
            self._call(self._sender.producer.init_transactions, timeout_s=clients.timeout_s)
        except KafkaException as error:
            self._sender.close()
            raise clients.failure(f"starting writer {transactional_id}", error.args[0]) from None

    def commit(
        self,
        messages: Iterable[Message],
        offsets: Mapping[Place, int],
        meanwhile: Callable[[], None] | None = None,
    ) -> dict[Place, int]:
        if not offsets:
            raise ValueError("the group fences a transaction only if it carries an offset")
        producer = self._sender.producer
        positions = [
            TopicPartition(*place, offset, offset_mark(self._incarnation(place.topic), offset))
            for place, offset in offsets.items()
        ]
        try:
            # 1. Send the records. No read_committed reader sees them yet.
            producer.begin_transaction()
            self._open = True
            self._sender.send(messages)
            alongside(partial(self._end_transaction, positions), meanwhile)
        except KafkaException as error:
            failure = self._clients.failure(f"committing as {self._name}", error.args[0])
            if isinstance(failure, BusError):  # only a record's own report names the topic that refused it
                with suppress(KafkaException):
                    producer.flush(_ABORT_WAIT_S)
            self._sender.check()
            raise failure from None
        ends = {}
        for (topic, partition), offset in self._sender.last_offsets.items():
            if offset is None or offset < 0:  # a broker may confirm a resent batch without its offset
                raise BusInterruptedError(f"writer {self._name} committed, but was not told the offsets")
            ends[Place(topic, partition)] = offset + 1
        return ends

    def _end_transaction(self, positions: list[TopicPartition]) -> None:
        producer, timeout_s = self._sender.producer, self._clients.timeout_s
        # 2. Send the offsets. The group refuses them if this member has lost its place.
        self._call(producer.send_offsets_to_transaction, positions, self._membership, timeout_s=timeout_s)
        # 3. Commit. The broker refuses if a newer writer has the same id.
        self._commit_transaction()
        self._open = False

    def _commit_transaction(self) -> None:
        commit, timeout_s = self._sender.producer.commit_transaction, self._clients.timeout_s
        try:
            self._call(commit, timeout_s=timeout_s)
        except KafkaException as error:
            if not error.args[0].retriable():
                raise
            self._call(commit, timeout_s=timeout_s)
            self._open = False
            # The first request may yet arrive, and would end this producer's next transaction half done.
            raise BusInterruptedError(f"writer {self._name} is retired after a slow commit") from None

    def _call(self, call: Callable[..., object], *arguments: object, timeout_s: float) -> None:
        if not returns_within(timeout_s + _OVERRUN_S, call, *arguments, timeout_s):
            self._stuck = True
            raise BusAwayError(
                f"Kafka at {self._clients.servers}: writer {self._name} is given up, as {call.__name__} "
                f"did not return in {timeout_s:g} s"
            )

    def close(self) -> None:
        if self._open and not self._stuck:  # only so that readers need not wait for the next writer
            with suppress(KafkaException, BusAwayError):
                self._call(self._sender.producer.abort_transaction, timeout_s=_ABORT_WAIT_S)
        if not self._stuck:  # a producer cannot be closed under a running call; the next writer fences it
            self._sender.close()
