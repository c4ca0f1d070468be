"""The SDR reporter goes on from its own output, whatever its group's offsets say."""

import sqlite3
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from services.runtime.topic_checks import BrokenCopyError
from tests.bus_support import synthetic_messages
from tests.clusters.admin import Admin
from topics.catalogue import CONVERSIONS, DEAD_LETTERS, SDR


def converted(desk):
    desk.send(CONVERSIONS, b"stray")
    desk.run("sdr")
    desk.market()
    desk.trades(*synthetic_messages(8))
    desk.close_day()
    desk.run("conversion")
    return desk


def execute(desk, statement):
    with closing(sqlite3.connect(desk.settings.bus)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize("lost", [0, 1], ids=["whole", "torn within an event"])
def test_stale_offsets_send_nothing_twice_and_lose_nothing(make_desk, lost):
    desk = converted(make_desk(partitions=1))
    desk.run("sdr")
    before = desk.output([SDR, DEAD_LETTERS])
    assert len(desk.records(SDR)) > 10
    execute(desk, "UPDATE offsets SET position = 0")
    sdr = "topic = (SELECT id FROM topics WHERE name LIKE '%.sdr')"
    execute(desk, f"DELETE FROM records WHERE {sdr} AND position >= {len(desk.records(SDR)) - lost}")
    desk.run("sdr")
    assert desk.output([SDR, DEAD_LETTERS]) == before


def test_records_of_an_event_that_the_copy_lacks_stop_the_reporter(make_desk):
    desk = converted(make_desk(partitions=1))
    desk.run("sdr")
    execute(desk, "DELETE FROM offsets")
    execute(desk, "DELETE FROM records WHERE topic = (SELECT id FROM topics WHERE name LIKE '%.conversions')")
    with pytest.raises(BrokenCopyError, match="swapover restore"):
        desk.run("sdr")


@pytest.mark.kafka
def test_an_offset_moved_past_unreported_events_loses_nothing(make_desk, kafka_url, kafka_servers):
    desk, admin = converted(make_desk(kafka_url, partitions=1)), Admin(kafka_servers)
    group = desk.catalogue.group("sdr")
    (own,) = admin.offsets(group)
    (end,) = desk.bus.ends(desk.catalogue.places(desk.bus.topics(), CONVERSIONS)).values()
    admin.set_offsets(group, [TopicPartition(own.topic, 0, end, own.metadata)])  # as MirrorMaker moves it
    desk.run("sdr")
    assert len(desk.records(SDR)) > 10
    assert not any(finding.breaks for finding in desk.findings())
