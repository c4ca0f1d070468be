"""Starting from a checkpoint gives what the whole history gives, and reads none of that history."""

import sqlite3
from collections import Counter
from contextlib import closing
from datetime import date

import pytest

from services.submissions.checkpoints import resume_tracker
from services.submissions.status import StatusCache
from services.submissions.tracker import SubmissionTracker
from tests.bus_support import DAY_AFTER
from tests.delivery_support import LAPSED_LEI, delivered, read_lives, states
from tests.repository import rows_of
from tests.services.submissions.test_tracker import NOW, Night
from topics.bus import BusError, Message
from topics.catalogue import DELIVERIES, DELIVERY_CHECKPOINTS, SDR
from topics.events.base import event_message
from topics.events.deliveries import NameTaken
from topics.events.submissions import SinceSet
from topics.tape import Tape, TapeWriter


@pytest.fixture
def night(tmp_path, monkeypatch):
    monkeypatch.setattr("services.delivery.submitter._SETTLE_S", 0)
    with closing(Night(tmp_path)) as night:
        yield night


@pytest.fixture
def reads(monkeypatch):
    """How many records are read of each topic."""
    counts, fetch = Counter(), Tape.fetch

    def counted(tape, place, start, limit):
        records, position = fetch(tape, place, start, limit)
        counts[place.topic.partition(".")[2]] += len(records)
        return records, position

    monkeypatch.setattr(Tape, "fetch", counted)
    return counts


def resumed(night):
    """The records that a tracker holds from the checkpoint on, once it is seen to count as a whole one does."""
    tracker = SubmissionTracker(night.bus, night.catalogue, sqlite3.connect(":memory:"))
    list(resume_tracker(tracker))
    tracker.read()
    assert StatusCache(tracker).at(NOW) == StatusCache(read_lives(night)).at(NOW)
    return {each.id for each in tracker.where("1")}


def with_a_firm(night, more=""):
    night.firm = night.events()[0].firm
    (night.folder / "firm").mkdir(exist_ok=True)
    with (night.folder / "delivery.toml").open("a") as file:
        file.write(f'\n[[recipient]]\nname = "firm"\nfirm = "{night.firm}"\nto = "firm"\n{more}')


def test_a_restart_reads_no_history_and_fetches_no_answer_again(night, reads, monkeypatch):
    with_a_firm(night)
    night.report()
    night.deliver()
    assert resumed(night) == set(night.ids)
    night.repository.answer()
    night.deliver()
    assert states(night) == {"accepted": len(night.ids)} and resumed(night) == set()
    reads.clear()
    monkeypatch.setattr("services.delivery.submitter._fetch", None)
    assert night.run("delivery", delivery=night.folder / "delivery.toml")[0].faults() == []
    assert set(+reads) == {DELIVERY_CHECKPOINTS.name}
    assert f"{len(night.ids)} accepted" in night.command("sdr", "status").stdout
    assert night.command("sdr", "status", "--list").stdout.count(",accepted,") == len(night.ids)
    before = len(delivered(night.folder / "firm"))
    night.close_day(DAY_AFTER)
    night.run("conversion")
    reads.clear()
    night.deliver()
    assert len(delivered(night.folder / "firm")) > before and not reads[DELIVERIES.name] + reads[SDR.name]


def test_what_is_rejected_stays_in_hand_until_it_is_accepted(night):
    night.report({night.account: LAPSED_LEI})
    night.repository.lapsed_leis.add(LAPSED_LEI)
    night.deliver()
    night.repository.answer()
    night.deliver()
    assert resumed(night) == set(night.own)
    night.resend()
    assert resumed(night) == {*night.own, *(f"R1-{each}" for each in night.own)}
    night.deliver()
    night.repository.answer()
    night.deliver()
    assert states(night) == {"accepted": len(night.ids)} and resumed(night) == set()


@pytest.mark.parametrize("news", ["an answer", "a file's answer", "a second copy", "a first day"])
def test_news_of_a_record_that_was_left_out_has_everything_read(night, news):
    config = night.folder / "delivery.toml"
    config.write_text('[repository]\nto = "in"')
    night.report()
    night.deliver()
    assert resumed(night) == set()
    if news == "an answer":
        night.answer(f"record_id,status\n{night.ids[0]},rejected\n")
    elif news == "a second copy":
        first = night.records(SDR)[0]
        night.bus.publish([Message(first.topic, first.value, first.key, first.headers)])
    elif news == "a first day":
        night.publish(SinceSet(date(2023, 1, 1)))
    if news == "a file's answer":
        config.write_text('[repository]\nto = "in"\nanswers = "../out"')
        night.repository.answer()
    else:
        assert resumed(night) == set(night.ids)
    night.deliver()
    resumed(night)
    assert (states(night) == {"accepted": len(night.ids)}) == (news == "a file's answer")
    assert sum(len(rows_of(each)) for each in (night.folder / "in").glob("*.csv")) == len(night.ids)


def test_an_earlier_first_day_brings_the_earlier_reports(night):
    with_a_firm(night, "since = 2023-04-24")
    night.deliver()
    assert delivered(night.folder / "firm") == {}
    config = night.folder / "delivery.toml"
    config.write_text(config.read_text().replace("04-24", "04-21"))
    night.deliver()
    assert delivered(night.folder / "firm") != {}


def test_a_name_that_was_taken_before_the_checkpoint_is_not_given_to_other_bytes(night):
    with_a_firm(night)
    name = f"IRSTR_{night.firm}_20230424_EOD.csv"
    night.bus.publish([event_message(night.catalogue, DELIVERIES, NameTaken(name, "0", destination="firm"))])
    night.deliver()
    night.close_day(DAY_AFTER)
    night.run("conversion")
    night.deliver()
    assert {name, name.replace(".csv", ".2.csv")} - delivered(night.folder / "firm").keys() == {name}


def test_it_delivers_though_it_may_not_save_checkpoints(night, monkeypatch):
    def commit(writer, messages, offsets, real=TapeWriter.commit):
        if any(each.topic.endswith(DELIVERY_CHECKPOINTS.name) for each in messages):
            raise BusError("not allowed")
        return real(writer, messages, offsets)

    monkeypatch.setattr(TapeWriter, "commit", commit)
    night.report()
    night.deliver()
    assert states(night) == {"sent": len(night.ids)} and night.records(DELIVERY_CHECKPOINTS) == []
