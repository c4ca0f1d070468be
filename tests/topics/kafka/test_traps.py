"""Ways in which a careless Kafka client loses or doubles records, each tried on a real broker."""

import os
import threading
import time
from contextlib import ExitStack, closing

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource
from structlog.testing import capture_logs

from tests.waiting import eventually
from topics.bus import (
    BusAwayError,
    BusError,
    BusInterruptedError,
    Message,
    Place,
    places_of,
    read,
    read_batches,
)
from topics.settings import BusSettings

pytestmark = pytest.mark.kafka
QUICK = ("session.timeout.ms=1500", "heartbeat.interval.ms=100")


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def connect(kafka_url, namespace, stack):
    def connect(*options, **settings):
        chosen = BusSettings(bus=kafka_url, namespace=namespace, client_options=options, **settings)
        return stack.enter_context(closing(chosen.open()))

    return connect


@pytest.fixture
def bus(connect):
    return connect()


@pytest.fixture
def place(bus, namespace):
    bus.create_topics({f"{namespace}.log": 1})
    return Place(f"{namespace}.log", 0)


@pytest.fixture
def join(namespace, place, stack):
    def join(bus):
        member = stack.enter_context(closing(bus.join(namespace, place.topic)))
        eventually(member.poll)
        return member

    return join


@pytest.fixture
def admin(kafka_servers):
    return AdminClient({"bootstrap.servers": kafka_servers})


def open_transaction(servers, name, topic, value):
    producer = Producer({"bootstrap.servers": servers, "transactional.id": name, "log_level": 0})
    producer.init_transactions(30)
    producer.list_topics(topic, timeout=30)
    producer.begin_transaction()
    producer.produce(topic, value)
    producer.flush(30)
    return producer


def values(bus, place):
    return [record.value for record in read(bus, place.topic)]


def test_a_read_does_not_end_early_at_an_open_transaction(bus, place, kafka_servers, namespace):
    slow = open_transaction(kafka_servers, namespace, place.topic, b"slow")
    bus.publish([Message(place.topic, b"behind it")])
    assert bus.ends([place]) == {place: 2}
    batches = read_batches(bus, {place: 2})
    assert [next(batches) for _ in range(10)] == [[]] * 10
    slow.commit_transaction(30)
    assert [record.value for batch in batches for record in batch] == [b"slow", b"behind it"]


def test_a_read_that_an_open_transaction_blocks_gives_up_and_says_so(
    connect, place, kafka_servers, namespace
):
    stuck = open_transaction(kafka_servers, namespace, place.topic, b"stuck")
    with pytest.raises(BusInterruptedError, match="stood at offset 0 of 1"):
        list(read_batches(connect(timeout_s=1), {place: 1}))
    stuck.abort_transaction(30)


def test_a_read_ends_though_the_last_offsets_are_aborted_records_and_markers(
    bus, place, kafka_servers, namespace
):
    bus.publish([Message(place.topic, b"kept")])
    open_transaction(kafka_servers, namespace, place.topic, b"aborted").abort_transaction(30)
    eventually(lambda: bus.ends([place]) == {place: 3})
    assert values(bus, place) == [b"kept"]


def test_a_new_writer_settles_the_transaction_that_a_dead_one_left(
    bus, place, join, kafka_servers, namespace
):
    dead = open_transaction(kafka_servers, f"{namespace}.0", place.topic, b"half a chunk")
    with closing(join(bus).writer(0)) as writer:
        writer.commit([Message(place.topic, b"whole")], {place: 0})
    assert values(bus, place) == [b"whole"]
    with pytest.raises(KafkaException):
        dead.commit_transaction(30)


def test_the_group_fences_a_worker_that_stopped_polling_though_no_one_replaced_it(connect, place, join):
    bus = connect(*QUICK, "max.poll.interval.ms=1500")
    member = join(bus)
    before = member.poll()
    with closing(member.writer(0)) as writer:
        time.sleep(3)
        with pytest.raises(BusInterruptedError, match=r"MEMBER|GENERATION"):
            writer.commit([Message(place.topic, b"zombie")], {place: 0})
    assert values(bus, place) == []
    assert eventually(lambda: (now := member.poll()) != before and now).partitions == {0}


def test_a_writer_from_before_a_rebalance_is_refused_though_its_member_is_back(
    connect, place, join, stack, namespace
):
    bus = connect(*QUICK)
    member = join(bus)
    before = member.poll()
    with closing(member.writer(0)) as writer:
        other = stack.enter_context(closing(bus.join(namespace, place.topic)))
        eventually(lambda: all([member.poll() not in (None, before), other.poll()]))
        with pytest.raises(BusInterruptedError, match="GENERATION"):
            writer.commit([Message(place.topic, b"stale")], {place: 0})
    assert values(bus, place) == []


def test_a_transaction_without_an_offset_is_never_made(bus, place, join):
    with closing(join(bus).writer(0)) as writer, pytest.raises(ValueError, match="offset"):
        writer.commit([Message(place.topic, b"unfenced")], {})


class LosesFirstAnswer:
    """A producer whose first commit reaches the broker, and times out all the same."""

    def __init__(self, producer):
        self._producer, self.commits, self._is_answered = producer, 0, False

    def __getattr__(self, name):
        return getattr(self._producer, name)

    def commit_transaction(self, timeout_s):
        self.commits += 1
        if self.commits == 1:
            self._producer.commit_transaction(0)
            # On a busy machine the answer can beat even that. Keep it for the next call, as the client would.
            self._is_answered = True
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT, retriable=True))
        if not self._is_answered:
            self._producer.commit_transaction(timeout_s)


def test_a_commit_that_timed_out_is_finished_and_its_producer_retired(connect, place, join):
    bus = connect()
    with closing(join(bus).writer(0)) as writer:
        slow = writer._sender.producer = LosesFirstAnswer(writer._sender.producer)
        with pytest.raises(BusInterruptedError, match="retired"):
            writer.commit([Message(place.topic, b"once")], {place: 0})
    assert slow.commits == 2
    assert values(bus, place) == [b"once"]


class Blocks:
    """A client of which one method does not return until it is released."""

    def __init__(self, client, method, stack):
        self._client, released = client, threading.Event()
        stack.callback(released.set)
        setattr(self, method, lambda *_: released.wait())

    def __getattr__(self, name):
        return getattr(self._client, name)


@pytest.mark.parametrize("method", ["send_offsets_to_transaction", "commit_transaction"])
def test_a_call_that_ignores_its_timeout_costs_only_its_writer(connect, place, join, stack, method):
    bus = connect()
    member = join(bus)
    with closing(member.writer(0)) as writer:
        writer._sender.producer = Blocks(writer._sender.producer, method, stack)
        patience_s, writer._clients.timeout_s = bus.timeout_s, 3
        with pytest.raises(BusAwayError, match="is given up"):
            writer.commit([Message(place.topic, b"stuck")], {place: 0})
        writer._clients.timeout_s = patience_s
    with closing(member.writer(0)) as writer:
        writer.commit([Message(place.topic, b"next")], {place: 0})
    assert values(bus, place) == [b"next"]


def test_a_client_that_will_not_close_is_left_behind(bus, place, stack, monkeypatch):
    monkeypatch.setattr("topics.kafka.calls._CLOSE_WAIT_S", 0.1)
    reader = bus.reader({place: 0})
    stack.callback(reader._consumer.close)
    reader._consumer = Blocks(reader._consumer, "__exit__", stack)
    with capture_logs() as logged:
        reader.close()
    assert "client_left_closing" in [line["event"] for line in logged]


def test_a_transaction_that_outlasts_its_timeout_is_dropped_and_a_new_writer_goes_on(connect, place, join):
    bus = connect("transaction.timeout.ms=1000")
    member = join(bus)

    def slowly():
        yield Message(place.topic, b"too slow")
        eventually(lambda: bus.ends([place]) == {place: 2})  # the broker's abort marker

    with closing(member.writer(0)) as writer, pytest.raises(BusInterruptedError):
        writer.commit(slowly(), {place: 0})
    with closing(member.writer(0)) as writer:
        writer.commit([Message(place.topic, b"again")], {place: 0})
    assert values(bus, place) == [b"again"]


@pytest.mark.parametrize(
    ("code", "kind"),
    [
        (KafkaError._TIMED_OUT, BusAwayError),
        (KafkaError.INVALID_PRODUCER_ID_MAPPING, BusInterruptedError),
        (KafkaError._FENCED, BusInterruptedError),
        (KafkaError.TOPIC_AUTHORIZATION_FAILED, BusError),
    ],
)
def test_an_error_means_waiting_a_new_writer_or_stopping(bus, code, kind):
    assert type(bus._clients.failure("committing", KafkaError(code))) is kind


@pytest.mark.parametrize("is_its_maker", [True, False])
def test_a_new_topic_is_found_though_a_broker_has_not_heard_of_it(connect, bus, place, is_its_maker):
    asker = bus if is_its_maker else connect()
    describe, stale = asker.describe, [None, None]
    asker.describe = lambda topic: stale.pop() if stale else describe(topic)
    assert place in places_of(asker, place.topic)


def test_a_full_send_queue_is_waited_for(connect, place):
    bus = connect("queue.buffering.max.messages=5", "linger.ms=1")
    bus.publish(Message(place.topic, b"%d" % number) for number in range(300))
    assert values(bus, place) == [b"%d" % number for number in range(300)]


def test_a_batch_of_large_records_is_not_refused_as_a_whole(bus, place):
    large = [os.urandom(700_000) for _ in range(6)]
    bus.publish(Message(place.topic, value) for value in large)
    assert values(bus, place) == large


def test_topics_are_kept_for_ever(place, admin):
    (config,) = admin.describe_configs([ConfigResource("topic", place.topic)]).values()
    assert [config.result()[key].value for key in ("retention.ms", "retention.bytes")] == ["-1", "-1"]


def test_a_log_with_its_start_gone_is_refused(bus, place, admin):
    bus.publish(Message(place.topic, b"x") for _ in range(5))
    for deletion in admin.delete_records([TopicPartition(*place, 2)]).values():
        deletion.result()
    with pytest.raises(BusError, match="no longer holds offset 0"):
        values(bus, place)


def test_groups_use_the_classic_protocol_and_the_range_assignor(bus, join, admin, namespace):
    join(bus)
    group = admin.describe_consumer_groups([namespace])[namespace].result()
    assert (group.type.name, group.partition_assignor) == ("CLASSIC", "range")


def test_an_offset_that_a_tool_has_set_is_not_trusted(bus, place, admin, namespace):
    reset = ConsumerGroupTopicPartitions(namespace, [TopicPartition(*place, 0)])
    admin.alter_consumer_group_offsets([reset])[namespace].result()
    assert bus.committed(namespace, [place]) == {}


@pytest.mark.parametrize("option", ["isolation.level=read_uncommitted", "partitioner=consistent", "acks=1"])
def test_options_that_the_guarantee_rests_on_cannot_be_changed(connect, option):
    with pytest.raises(BusError, match="exactly-once"):
        connect(option)
