"""What the services rely on, shown on the tape and on Kafka alike."""

import os
import time
from contextlib import ExitStack, closing

import pytest

from tests.waiting import eventually
from topics.bus import (
    MAX_RECORD_BYTES,
    BusError,
    BusInterruptedError,
    Message,
    Place,
    places_of,
    read,
    read_batches,
)
from topics.partitioner import partition_for
from topics.settings import BusSettings


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def connect(bus_url, namespace, stack):
    return lambda: stack.enter_context(
        closing(BusSettings(bus=bus_url, namespace=namespace).open(create=True))
    )


@pytest.fixture
def bus(connect):
    return connect()


@pytest.fixture
def topic(bus, namespace):
    bus.create_topics({f"{namespace}.log": 3})
    return f"{namespace}.log"


@pytest.fixture
def member(bus, topic, namespace, stack):
    member = stack.enter_context(closing(bus.join(namespace, topic)))
    assert eventually(member.poll).partitions == {0, 1, 2}
    return member


def values(bus, topic):
    return sorted(record.value for record in read(bus, topic))


def test_creating_a_topic_again_keeps_it_as_it_is(bus, topic):
    before = bus.describe(topic)
    bus.create_topics({topic: 5})
    assert bus.describe(topic) == before
    assert bus.topics()[topic] == before.partitions == 3


def test_a_missing_topic_is_named(bus, namespace):
    assert bus.describe(f"{namespace}.none") is None
    with pytest.raises(BusError, match=f"no topic {namespace}.none"):
        bus.ends([Place(f"{namespace}.none", 0)])


def test_a_topic_that_was_missing_can_be_used_as_soon_as_it_is_created(bus, namespace):
    for name in (f"{namespace}.late-{number}" for number in range(5)):
        assert bus.describe(name) is None
        bus.create_topics({name: 1})
        bus.publish([Message(name, b"first")])
        assert values(bus, name) == [b"first"]


def test_a_record_comes_back_as_it_was_sent(bus, topic):
    sent = Message(topic, b"\x00\xff<a/>", b"key", {"source": "é.xml", "empty": ""}, 2, 1_682_119_200_000)
    bus.publish([sent, Message(topic, b"", partition=2)])
    first, second = read(bus, topic)
    assert (first.value, first.key, first.headers) == (sent.value, sent.key, sent.headers)
    assert (first.partition, first.offset, first.timestamp_ms) == (2, 0, sent.timestamp_ms)
    assert (second.value, second.key, second.headers, second.offset) == (b"", None, {}, 1)
    assert abs(second.timestamp_ms / 1000 - time.time()) < 60


def test_keys_land_where_javas_partitioner_puts_them(bus, topic):
    bus.publish(Message(topic, b"", os.urandom(1 + size % 23)) for size in range(1000))
    records = list(read(bus, topic))
    assert len(records) == 1000
    assert all(record.partition == partition_for(record.key, 3) for record in records)


def test_a_range_is_read_in_order_and_no_further(bus, topic):
    place = Place(topic, 1)
    bus.publish(Message(topic, b"%d" % n, partition=1) for n in range(1500))
    assert bus.ends(places_of(bus, topic)) == {Place(topic, 0): 0, place: 1500, Place(topic, 2): 0}
    found = [int(r.value) for batch in read_batches(bus, {place: 1200}, {place: 7}) for r in batch]
    assert found == list(range(7, 1200))


def test_a_reader_follows_what_another_connection_publishes(bus, topic, connect):
    with closing(bus.reader({Place(topic, 0): 0})) as reader:
        assert reader.poll() == []
        connect().publish([Message(topic, b"news", partition=0)])
        assert [record.value for record in eventually(reader.poll)] == [b"news"]
        assert reader.position(Place(topic, 0)) == 1


def test_a_commit_publishes_its_messages_and_moves_the_group(bus, topic, member, namespace):
    places = places_of(bus, topic)
    with closing(member.writer(0)) as writer:
        assert bus.committed(namespace, places) == {}
        messages = [Message(topic, b"a", partition=0), Message(topic, b"b", partition=1)]
        assert writer.commit(messages, {places[0]: 7}) == {places[0]: 1, places[1]: 1}
    assert values(bus, topic) == [b"a", b"b"]
    assert bus.committed(namespace, places, settled=True) == {places[0]: 7}


def test_a_commit_that_fails_half_way_leaves_nothing(bus, topic, member, namespace):
    def messages():
        yield from (Message(topic, b"lost" * 1000, partition=0) for _ in range(600))
        raise ZeroDivisionError

    with closing(member.writer(0)) as writer, pytest.raises(ZeroDivisionError):
        writer.commit(messages(), {Place(topic, 0): 1})
    member.writer(0).close()
    assert values(bus, topic) == []
    assert bus.committed(namespace, [Place(topic, 0)], settled=True) == {}


def test_a_new_writer_fences_the_old_one_of_its_partition_only(bus, topic, member, stack):
    old, other, new = (stack.enter_context(closing(member.writer(p))) for p in (0, 1, 0))
    with pytest.raises(BusInterruptedError):
        old.commit([Message(topic, b"zombie", partition=0)], {Place(topic, 0): 1})
    new.commit([Message(topic, b"new", partition=0)], {Place(topic, 0): 1})
    other.commit([Message(topic, b"other", partition=1)], {Place(topic, 1): 1})
    assert values(bus, topic) == [b"new", b"other"]


def test_members_never_share_a_partition_and_one_takes_over_from_another(topic, member, connect, namespace):
    with closing(connect().join(namespace, topic)) as second:

        def settled():
            shares = member.poll(), second.poll()
            return all(shares) and sorted(p for share in shares for p in share.partitions) == [0, 1, 2]

        eventually(settled)
        member.close()
        eventually(lambda: (share := second.poll()) and share.partitions == {0, 1, 2})


def test_a_record_of_megabytes_fits_and_one_over_the_limit_is_refused(bus, topic):
    large = os.urandom(5 * 2**20)
    bus.publish([Message(topic, large)])
    with pytest.raises(BusError, match="over the limit"):
        bus.publish([Message(topic, bytes(MAX_RECORD_BYTES + 1))])
    assert values(bus, topic) == [large]


@pytest.mark.kafka
def test_a_commit_goes_on_while_other_work_is_done_and_even_if_that_fails(kafka_url, namespace, stack):
    bus, topic = (
        stack.enter_context(closing(BusSettings(bus=kafka_url, namespace=namespace).open())),
        namespace,
    )
    bus.create_topics({topic: 1})
    member, offsets = stack.enter_context(closing(bus.join(namespace, topic))), {Place(topic, 0): 0}
    eventually(member.poll)
    writer, seen = stack.enter_context(closing(member.writer(0))), []
    writer.commit(
        [Message(topic, b"a")], offsets, lambda: seen.append(eventually(lambda: values(bus, topic)))
    )
    assert seen == [[b"a"]]
    with pytest.raises(ZeroDivisionError):
        writer.commit([Message(topic, b"b")], offsets, lambda: 1 / 0)
    assert values(bus, topic) == [b"a", b"b"]
