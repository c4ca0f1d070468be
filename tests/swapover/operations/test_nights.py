"""What a scheduler and an operator are told: never that all is well, or that nothing was sent, when that is not so."""

import json
import time

import pytest
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from swapover.operations import status
from swapover.operations.nights import await_night, letter_ends
from tests.bus_support import EVE, synthetic_messages
from tests.waiting import eventually
from topics.bus import BusInterruptedError, Place
from topics.catalogue import EOD_CLOSE, REHEDGING, TRADES


@pytest.fixture
def desk(make_desk):
    desk = make_desk(partitions=1)
    desk.market()
    desk.trades(*synthetic_messages(2))
    return desk


def test_a_night_is_unfinished_until_every_service_is_through(desk):
    (desk.folder / "firm").mkdir()
    destinations = desk.folder / "delivery.toml"
    destinations.write_text('[[recipient]]\nname = "a"\nfirm = "901"\nto = "firm"\n')
    desk.run("delivery", delivery=destinations)
    letters = letter_ends(desk.bus, desk.catalogue)
    desk.close_day()
    waited = []
    for service in "conversion", "sdr", "reports", "delivery":
        result = await_night(desk.bus, desk.catalogue, 0, letters, 0)
        waited.append((result.status, result.waiting_for[0]))
        desk.run(service, delivery=destinations)
    assert waited == [("unfinished", each) for each in ("conversion", "sdr", "reports", "delivery")]
    assert await_night(desk.bus, desk.catalogue, 0, letters, 0).status == "ok"


def test_a_close_is_refused_if_fewer_trades_arrive_than_the_feed_sent(desk):
    for sent in 3, 2:
        close = {"business_date": str(EVE), "parameters": {"trades_sent": sent, "wait_s": 0}}
        desk.send(EOD_CLOSE, json.dumps(close).encode())
    desk.run("conversion")
    short, whole = desk.cycles()
    assert "has sent 3 trades since the last close, and only 2 have arrived" in short.verdict.reason
    assert whole.started.cutoffs["trades"] == (2,)


def test_a_slow_answer_is_not_an_empty_one(desk, monkeypatch):
    desk.close_day()
    reader_type, answers_at = type(desk.bus.reader({})), [float("inf")]
    poll = reader_type.poll
    monkeypatch.setattr(
        reader_type,
        "poll",
        lambda *given, **named: poll(*given, **named) if time.monotonic() > answers_at[0] else [],
    )
    monkeypatch.setattr(desk.bus, "timeout_s", 0.05)
    with pytest.raises(BusInterruptedError, match="the broker is slow"):
        status.read_status(desk.bus, desk.catalogue, 0.01)
    monkeypatch.setattr(desk.bus, "timeout_s", 60)
    answers_at[0] = time.monotonic() + 0.1
    assert status.read_status(desk.bus, desk.catalogue, 0.01).cycles


def test_record_warns_of_a_tape_that_restore_would_refuse(desk):
    desk.bus.expire({Place(desk.catalogue.name(TRADES), 0): 1})
    assert "`swapover restore` would refuse this tape" in desk.command("record", "cut.tape").stdout


@pytest.mark.kafka
@pytest.mark.long
def test_restore_refuses_a_topic_that_would_give_elections_new_times(
    desk, make_desk, kafka_servers, kafka_url
):
    desk.send(REHEDGING, b'{"type": "elections", "elections": []}')
    standby, admin = make_desk(kafka_url, partitions=1), AdminClient({"bootstrap.servers": kafka_servers})
    topic = standby.catalogue.name(REHEDGING)
    entry = ConfigEntry(
        "message.timestamp.type", "LogAppendTime", incremental_operation=AlterConfigOpType.SET
    )
    for done in admin.incremental_alter_configs(
        [ConfigResource("topic", topic, incremental_configs=[entry])]
    ).values():
        done.result(60)
    eventually(lambda: standby.bus.restamped([topic]))
    assert "new times" in standby.command("restore", desk.settings.bus, status=2).stderr
    assert not standby.records(TRADES)
