"""A recording, whole or of a copy that lagged, goes back as production and carries on as if nothing had happened."""

from contextlib import closing
from itertools import count

import pytest
from msgspec.structs import replace

from services.runtime.topic_checks import BrokenCopyError
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Desk, example, synthetic_messages
from tests.services.closes.discounting import weekend
from tests.services.closes.listed import days
from topics.bus import Message, read
from topics.catalogue import (
    CONFIRMATIONS,
    CONVERSIONS,
    DEAD_LETTERS,
    EOD_CLOSE,
    HOLDS,
    MARKET,
    PREVIEW_REQUESTS,
    SDR,
    TRADES,
    TRANSFERS,
)
from topics.tape import Tape

SENT = CONFIRMATIONS, TRANSFERS, CONVERSIONS, SDR
CHUNK = {"chunk_size": 4}


def leave_gaps(desk, topic):
    """As the markers of a feed's transactions do."""
    ends = desk.bus.ends(desk.catalogue.places(desk.bus.topics(), topic))
    desk.bus.skip_to({place: end + 2 for place, end in ends.items()})


def two_nights(desk, gaps=(TRADES,)):
    documents, numbers = synthetic_messages(16), count()
    for day, batch in (EVE, [*documents[:8], b"<unreadable"]), (PRIMARY, [*documents[8:], b"<another"]):
        desk.market()
        for document in batch:
            desk.trades(document, **({} if len(document) < 20 else {"source": f"{next(numbers)}.xml"}))
            for topic in gaps:
                leave_gaps(desk, topic)
        desk.close_day(day)
    desk.run(**CHUNK)


def next_night(desk):
    desk.trades(example("ex03-forward-starting"), b"<a third", source="late")
    desk.close_day(DAY_AFTER)
    desk.run(**CHUNK)
    assert not [finding for finding in desk.findings() if finding.breaks]
    return desk.output(SENT), sorted(letter.value for letter in desk.records(DEAD_LETTERS))


def mirror(desk, path, change=lambda topic, records: records):
    """As MirrorMaker copies: the records alone, each topic at its own pace."""
    with closing(Tape(path, create=True)) as copy:
        copy.create_topics(desk.bus.topics())
        for name in desk.bus.topics():
            records = change(desk.catalogue.bare(name).partition(".")[0], list(read(desk.bus, name)))
            copy.publish(
                Message(name, r.value, r.key, r.headers, r.partition, r.timestamp_ms) for r in records
            )
    return path


@pytest.fixture(scope="module")
def lost(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lost")
    with closing(Desk(folder / "bus.tape", "lost", folder, partitions=2)) as desk:
        two_nights(desk)
        yield desk


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with closing(Desk(folder / "bus.tape", "undisturbed", folder, partitions=2)) as desk:
        two_nights(desk)
        return next_night(desk)


@pytest.fixture
def desk(make_desk):
    return make_desk(partitions=2)


def lagging(**lost):
    def change(topic, records):
        by_time = sorted(records, key=lambda record: (record.timestamp_ms, record.offset))
        return by_time[: len(records) - lost.get(topic.replace("-", "_"), 0)]

    return change


def copied_twice(topic, records):
    timed = [replace(record, timestamp_ms=1000 + number) for number, record in enumerate(records)]
    return timed[:3] + timed


@pytest.mark.long
def test_a_recording_goes_back_whatever_offsets_it_gets(make_desk, bus_url, undisturbed, tmp_path):
    old, new = make_desk(partitions=2), make_desk(bus_url, partitions=2)
    two_nights(old, gaps=(TRADES, MARKET))
    old.command("record", tmp_path / "night.tape")
    new.command("restore", tmp_path / "night.tape")
    assert new.output(SENT) == old.output(SENT)
    assert next_night(new) == undisturbed
    assert "holds data" in new.command("restore", tmp_path / "night.tape", status=2).stderr


@pytest.mark.parametrize(
    "change",
    [
        lagging(),
        lagging(cycles=3),
        lagging(conversions=2),
        lagging(confirmations=1),
        lagging(sdr=1),
        copied_twice,
    ],
    ids=["whole", "cycles", "conversions", "confirmations", "sdr", "copied twice"],
)
def test_a_copy_that_lagged_sends_each_message_once(lost, desk, undisturbed, tmp_path, change):
    desk.command("restore", mirror(lost, tmp_path / "copy.tape", change))
    assert next_night(desk) == undisturbed


@pytest.mark.parametrize("change", [lagging(trades=3), lagging(eod_close=1)], ids=["trades", "eod-close"])
def test_a_close_whose_inputs_are_lost_is_left_to_the_operator(lost, desk, tmp_path, change):
    said = desk.command("restore", mirror(lost, tmp_path / "copy.tape", change), status=1).stdout
    assert f"The close of {PRIMARY} cannot run as it did" in said
    desk.trades(*synthetic_messages(16)[8:])
    desk.close_day(PRIMARY)
    desk.run()
    assert desk.output([CONFIRMATIONS]) == lost.output([CONFIRMATIONS])


def test_gaps_in_an_older_close_call_for_a_decision(make_desk, undisturbed, tmp_path):
    old, again, without = (make_desk(partitions=2) for _ in range(3))
    two_nights(old)
    next_night(old)
    tape = mirror(old, tmp_path / "copy.tape", lambda topic, records: records[topic == "confirmations" :])
    assert "--allow-gaps" in again.command("restore", tape, status=2).stderr
    again.command("restore", tape, "--run-again")
    again.run(**CHUNK)
    assert again.output(SENT) == undisturbed[0]
    assert (
        "stands, but confirmations has" in without.command("restore", tape, "--allow-gaps", status=1).stdout
    )


@pytest.mark.parametrize(
    ("story", "settings"),
    [(weekend.weekend, weekend.SETTINGS), (days.four_days, days.RUN)],
    ids=["discounting", "listed"],
)
def test_other_kinds_of_close_are_restored_too(make_desk, tmp_path, story, settings):
    old, new = make_desk(), make_desk()
    story(old)
    old.run(**settings)
    tape = mirror(
        old, tmp_path / "copy.tape", lambda topic, records: lagging(cycles=len(records) // 2)(topic, records)
    )
    new.command("restore", tape)
    new.run(**settings)
    assert new.output() == old.output()


def test_holds_and_an_open_preview_survive(make_desk, tmp_path):
    old, new = make_desk(partitions=2), make_desk(partitions=2)
    for document in synthetic_messages(6):
        old.trades(document)
        leave_gaps(old, TRADES)
    old.market()
    for topic in EOD_CLOSE, HOLDS, PREVIEW_REQUESTS:
        leave_gaps(old, topic)
    old.close_day(EVE)
    old.run()
    old.command("hold", "--trade", old.events()[0].trade_id, "--reason", "in dispute")
    old.command("preview", PRIMARY, "--run", status=1)
    old.command("record", tmp_path / "night.tape")
    new.command("restore", tmp_path / "night.tape")
    for desk in old, new:
        desk.command("approve", PRIMARY)
        desk.run()
    assert {"held", "converted"} <= set(new.outcomes(PRIMARY))
    assert new.events() == old.events()


def test_a_worker_on_a_copy_stops_at_a_cut_off_beyond_its_end(lost, tmp_path):
    copy = Desk(mirror(lost, tmp_path / "copy.tape"), "lost", tmp_path, partitions=2)
    with closing(copy), pytest.raises(BrokenCopyError, match=r"beyond the end of lost\.trades"):
        copy.run("conversion")
