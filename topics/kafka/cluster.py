"""The bus on Apache Kafka."""

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache, cached_property

from confluent_kafka import (
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import NewTopic, OffsetSpec  # type: ignore[attr-defined]

from topics.acls import Acl
from topics.bus import (
    BusInterruptedError,
    Fault,
    Identity,
    Message,
    Place,
    TopicInfo,
    missing_topic,
    record_limit,
)
from topics.kafka.admin import Admin, Answer
from topics.kafka.calls import close_client
from topics.kafka.clients import Clients
from topics.kafka.reading import KafkaMember, KafkaReader
from topics.kafka.standard import Standard
from topics.kafka.writing import OFFSET_MARK, Sender, WriterRules, offset_mark

_PAUSE_S = 0.02
_NEWS_S = 3.0  # for a broker to hear of a topic that another client has made


class Kafka:
    def __init__(self, clients: Clients, standard: Standard) -> None:
        self.timeout_s = clients.timeout_s
        self._admin = Admin(clients)
        self._clients, self._standard = clients, standard
        self._askers: dict[tuple[str, bool], Consumer] = {}
        self._known: set[str] = set()
        self._created: set[str] = set()

    @cached_property
    def max_record_bytes(self) -> int:
        return record_limit(self._standard.message_bytes(self._admin.setups(self._standard.models)))

    def topics(self) -> dict[str, int]:
        self._admin.live_brokers()  # unlike list_topics, this stops at once when the login is refused
        try:
            found = self._admin.client.list_topics(timeout=self.timeout_s).topics
        except KafkaException as error:
            raise self._clients.failure("listing topics", error.args[0]) from None
        return {name: len(topic.partitions) for name, topic in found.items() if not name.startswith("__")}

    def describe(self, topic: str) -> TopicInfo | None:
        asked = self._admin.client.describe_topics(TopicCollection([topic]), request_timeout=self.timeout_s)
        found = self._admin.answer(f"describing {topic}", asked[topic], KafkaError.UNKNOWN_TOPIC_OR_PART)
        return None if found is None else TopicInfo(len(found.partitions), str(found.topic_id))

    def require(self, topic: str) -> TopicInfo:
        # Any broker may answer, and each hears of a new topic in its own time.
        began = time.monotonic()
        while (info := self.describe(topic)) is None:
            patience_s = self.timeout_s if topic in self._created else min(self.timeout_s, _NEWS_S)
            if time.monotonic() - began > patience_s:
                raise missing_topic(topic)
            time.sleep(_PAUSE_S)
        self._known.add(topic)
        return info

    def create_topics(self, partitions: Mapping[str, int], *, trial: bool = False) -> None:
        standard, admin = self._standard, self._admin
        models = admin.setups(standard.models)
        replicas = standard.new_replicas(models, admin.broker_count())
        wanted = [
            NewTopic(name, count, replicas, config=standard.config(name, replicas, models))
            for name, count in partitions.items()
        ]
        asked = admin.client.create_topics(wanted, request_timeout=self.timeout_s, validate_only=trial)
        for name, future in asked.items():
            admin.answer(f"creating {name}", future, KafkaError.TOPIC_ALREADY_EXISTS)
        if not trial:  # the controller answers before the brokers have heard of the topics
            self._created.update(partitions)
            self.ends(Place(name, 0) for name in partitions)

    def faults(self, topics: Collection[str], *, writing: bool = False) -> list[Fault]:
        standard, faults = self._standard, list[Fault]()
        setups = self._admin.setups({*topics, *standard.models})
        models = {name: setups[name] for name in standard.models if name in setups}
        if standard.models[0] in topics:
            faults += standard.weaknesses(models, len(self._admin.live_brokers()))
        for topic in filter(setups.__contains__, topics):
            if writing and not setups[topic].is_writable:
                faults.append(Fault(topic, "may not be written by this login", "Check its ACLs"))
            faults += standard.faults(topic, setups[topic], models)
        return faults

    def restamped(self, topics: Collection[str]) -> list[str]:
        configs = {name: setup.config or {} for name, setup in self._admin.setups(set(topics)).items()}
        return sorted(
            name for name, own in configs.items() if own.get("message.timestamp.type") == "LogAppendTime"
        )

    def starts(self, places: Iterable[Place]) -> dict[Place, int]:
        return self._edges(list(places), OffsetSpec.earliest())  # type: ignore[no-untyped-call]

    def ends(self, places: Iterable[Place]) -> dict[Place, int]:
        return self._edges(list(places), OffsetSpec.latest())  # type: ignore[no-untyped-call]

    def expire(self, starts: Mapping[Place, int]) -> None:
        wanted = [TopicPartition(*place, start) for place, start in starts.items()]
        for place, future in self._admin.client.delete_records(
            wanted, request_timeout=self.timeout_s
        ).items():
            self._admin.answer(f"deleting records of {place.topic}", future)

    def _edges(self, places: list[Place], edge: OffsetSpec) -> dict[Place, int]:
        topics = {place.topic for place in places}
        for topic in topics - self._known:
            self.require(topic)
        return self._insist(lambda: self._offsets_at(places, edge), topics) if places else {}

    def _insist(self, ask: Callable[[], Answer], topics: Iterable[str] = ()) -> Answer:
        """Ask again while a leader is being elected or a commit is landing."""
        deadline = time.monotonic() + self.timeout_s
        while True:
            try:
                return ask()
            except BusInterruptedError:
                for topic in topics:  # or the client would go on trusting what it last heard of them
                    with suppress(KafkaException):
                        self._admin.client.list_topics(topic, timeout=max(0.1, deadline - time.monotonic()))
                if time.monotonic() > deadline:
                    raise
            time.sleep(_PAUSE_S)

    def _offsets_at(self, places: list[Place], edge: OffsetSpec) -> dict[Place, int]:
        asked = self._admin.client.list_offsets(
            {TopicPartition(*place): edge for place in places},
            isolation_level=IsolationLevel.READ_UNCOMMITTED,
            request_timeout=self.timeout_s,
        )
        ends = {}
        for partition, future in asked.items():
            place = Place(partition.topic, partition.partition)
            found = self._admin.answer(f"finding the end of {place}", future, KafkaError._UNKNOWN_PARTITION)
            if found is None or found.offset < 0:
                raise BusInterruptedError(f"{place} has no leader")
            ends[place] = found.offset
        return ends

    def committed(
        self, group: str, places: Iterable[Place], *, settled: bool = False, proven: bool = False
    ) -> dict[Place, int]:
        wanted = list(places)
        found = self._insist(lambda: self._committed(group, wanted, settled))
        incarnations = self._incarnations({each.topic for each in found if each.metadata})
        # An offset that a tool has reset, moved or copied from another cluster says nothing of what was sent.
        return {
            Place(each.topic, each.partition): each.offset
            for each in found
            if each.metadata == offset_mark(incarnations.get(each.topic, ""), each.offset)
            or (each.metadata == OFFSET_MARK and not proven)
        }

    def _incarnations(self, topics: Iterable[str]) -> dict[str, str]:
        return {topic: self.require(topic).incarnation for topic in topics}

    def _committed(self, group: str, places: list[Place], settled: bool) -> list[TopicPartition]:
        # A consumer asks, without joining: librdkafka's admin request crashes the process when the group's
        # coordinator has just moved.
        if (group, settled) not in self._askers:
            self._askers[group, settled] = self._clients.consumer(group, read_committed=settled)
        asker, doing = self._askers[group, settled], f"reading the offsets of {group}"
        asker.poll(0)
        try:
            found = asker.committed([TopicPartition(*place) for place in places], self.timeout_s)
        except KafkaException as error:
            raise self._clients.failure(doing, error.args[0]) from None
        for partition in found:
            if partition.error:
                raise self._clients.failure(doing, partition.error)
        return found

    def publish(self, messages: Iterable[Message]) -> None:
        sender = Sender(self._clients, max_record_bytes=self.max_record_bytes)
        try:
            sender.send(messages)
            sender.flush()
        finally:
            sender.close()

    def reader(self, starts: Mapping[Place, int]) -> KafkaReader:
        return KafkaReader(self._clients, starts)

    def join(self, group: str, topic: str, identity: Identity | None = None) -> KafkaMember:
        rules = WriterRules(self.max_record_bytes, cache(lambda name: self.require(name).incarnation))
        return KafkaMember(self._clients, group, topic, identity, rules)

    def allow(self, acls: Iterable[Acl]) -> None:
        self._admin.allow(acls)

    def close(self) -> None:
        while self._askers:
            close_client(self._askers.popitem()[1])
        self._admin.close()
