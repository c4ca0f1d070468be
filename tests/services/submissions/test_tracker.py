import json
from contextlib import closing
from datetime import UTC, date, datetime

import pytest

from pricing.errors import InputError
from reports.inputs.parties import read_reference
from reports.sdr.deadlines import correction_deadline, report_deadline
from services.runtime.reference import ReferenceLog, publish_reference
from services.submissions.replies import match_replies
from services.submissions.revisions import Resender, latest_revision, withdrawal
from services.submissions.status import StatusCache
from swapover.operations.sdr_status import answers_finding
from tests.bus_support import Desk
from tests.delivery_support import LAPSED_LEI, changed_parties, close_a_night, read_lives, states
from tests.repository import StandInRepository, rows_of, status_advice
from topics.catalogue import SDR
from topics.events.submissions import BatchMade, SinceSet

NOW = datetime(2023, 4, 24, 12, tzinfo=UTC)


class Night(Desk):
    """Four swaps, closed and not yet reported."""

    def __init__(self, folder):
        super().__init__(folder / "tape", "night", folder, partitions=1)
        self.parties, holders = close_a_night(self, 4)
        self.account = holders[0][1]
        for name in "in", "out":
            (folder / name).mkdir()
        (folder / "delivery.toml").write_text('[repository]\nto = "in"\nanswers = "../out"')
        self.repository = StandInRepository(folder / "in", folder / "out")

    def report(self, leis=None):
        self.run("sdr", parties=changed_parties(self.parties, self.folder / "first", leis or {}))
        records = [json.loads(record.value) for record in self.records(SDR)]
        self.ids = [each["Record identifier"] for each in records]
        self.own = [each["Record identifier"] for each in records if each["Position account"] == self.account]

    def deliver(self):
        self.run("delivery", delivery=self.folder / "delivery.toml")

    def publish(self, *events):
        self.bus.publish(read_lives(self).messages(events))

    def answer(self, text, name="answer"):
        (self.folder / name).write_text(text)
        matched = match_replies(read_lives(self), self.folder / name)
        self.publish(*matched.events())
        return matched.problems

    def resend(self, parties=None):
        resending = Resender(read_lives(self), read_reference(parties or self.parties), NOW)
        self.publish(*resending.events("", ()))
        return resending


@pytest.fixture
def night(tmp_path):
    with closing(Night(tmp_path)) as night:
        yield night


def test_an_incomplete_record_waits_until_it_is_mended_and_then_goes_as_it_was(night):
    night.report({night.account: None})
    began = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    night.deliver()
    assert states(night) == {"waiting": len(night.own), "sent": len(night.ids) - len(night.own)}
    assert "never to be submitted" in night.answer(f"record_id,status\n{night.own[0]},accepted")[0]
    assert sum(night.resend().queued.values()) == len(night.own)
    assert not night.resend().queued
    night.deliver()
    night.repository.answer()
    night.deliver()
    assert states(night) == {"accepted": len(night.ids)}
    late = night.repository.received[-len(night.own) :]
    assert [(row["Record identifier"], row["Action type"]) for row in late] == [
        (f"R1-{e}", e[:4]) for e in night.own
    ]
    assert all(
        row["Reporting timestamp"] >= began > row["Event timestamp"] for row in night.repository.received
    )


def test_an_accepted_record_is_corrected_and_an_unanswered_one_is_left(night, tmp_path):
    night.report({night.account: LAPSED_LEI})
    night.deliver()
    early = night.resend()
    assert (early.queued, sum(early.left.values())) == ({}, len(night.own))
    night.repository.answer()
    night.deliver()
    assert night.resend().queued == {"CORR": len(night.own)}
    night.deliver()
    night.repository.answer()
    night.deliver()
    assert states(night) == {"accepted": len(night.ids) - len(night.own), "corrected": len(night.own)}
    assert night.repository.received[-1]["Event type"] == ""
    assert not night.resend().queued


def test_a_withdrawal_fits_what_the_repository_has(night):
    night.report()
    ended, new, never_sent = night.ids[0], night.ids[1], night.ids[-1]
    night.answer(f"record_id,status\n{ended},accepted\n{new},ACPT")
    lives = read_lives(night)
    events = [withdrawal(lives, latest_revision(lives, each), NOW) for each in (ended, new, never_sent)]
    assert [event.record and event.record["Action type"] for event in events] == ["REVI", "EROR", None]
    night.publish(*events)
    night.answer(f"record_id,status\nR1-{ended},accepted\nR1-{new},accepted")
    assert states(night) == {"waiting": len(night.ids) - 3, "withdrawn": 3}
    lives = read_lives(night)
    with pytest.raises(InputError, match="withdrawn already"):
        withdrawal(lives, latest_revision(lives, new), NOW)


@pytest.mark.parametrize("batch_is_first", [True, False])
def test_a_resend_that_races_a_batch_never_sends_a_record_twice(night, batch_is_first):
    night.report({night.account: LAPSED_LEI})
    revised = list(Resender(read_lives(night), read_reference(night.parties), NOW).events("", ()))
    batch = [BatchMade("SDR_1", NOW, tuple(night.ids), True)]
    night.publish(*(batch + revised + revised if batch_is_first else revised + revised + batch))
    night.deliver()
    night.repository.answer()
    assert (len(night.repository.received), night.repository.rejections) == (len(night.ids), {})


def test_a_late_acceptance_stops_the_resend_and_an_acceptance_is_final(night):
    night.report()
    night.answer(f"record_id,status\n{night.ids[0]},rejected")
    assert night.resend().unchanged == 1
    night.answer(f"record_id,status\n{night.ids[0]},accepted")
    assert "which stands" in night.answer(f"record_id,status\n{night.ids[0]},rejected")[0]
    life = latest_revision(read_lives(night), night.ids[0])
    assert (life.revision, life.state) == (0, "accepted")


def test_a_partly_accepted_file_is_believed_only_if_its_count_agrees(night):
    night.report()
    rejected, count = (night.ids[0], "RJCT", "bad"), len(night.ids)
    assert "stay unanswered" in night.answer(status_advice("SDR_20230421", "PART", rejected, accepted=1))[0]
    assert states(night) == {"rejected": 1, "waiting": count - 1}
    assert night.answer(status_advice("SDR_20230421", "PART", rejected, accepted=count - 1)) == []
    assert states(night) == {"rejected": 1, "accepted": count - 1}


def test_only_what_is_rejected_or_overdue_is_a_break(night):
    night.report()
    night.answer(f"record_id,status,reason\n{night.ids[0]},rejected,why\n{night.ids[1]},accepted,")
    standings = StatusCache(read_lives(night))
    assert answers_finding(standings.at(datetime(2023, 4, 25, 3, 59, tzinfo=UTC))).breaks == 1
    assert answers_finding(standings.at(datetime(2023, 4, 25, 4, 0, tzinfo=UTC))).breaks == len(night.ids) - 1
    night.publish(SinceSet(date(2023, 4, 24)))
    assert states(night) == {}


def test_deadlines_pass_over_weekends_and_holidays():
    assert report_deadline(date(2023, 7, 3)) == datetime(2023, 7, 6, 4, tzinfo=UTC)
    assert correction_deadline(datetime(2023, 1, 7, 2, tzinfo=UTC)) == datetime(2023, 1, 19, 5, tzinfo=UTC)


def test_a_restart_with_old_files_does_not_undo_mended_reference_data(night):
    night.report({night.account: None})
    mended = read_reference(night.parties)
    publish_reference(night.bus, night.catalogue, mended)
    night.run("sdr", parties=night.folder / "first")
    assert ReferenceLog(night.bus, night.catalogue).latest() == mended


def test_the_commands_say_what_needs_attention(night):
    night.report()
    assert "SDR records:" not in night.command("reconcile").stdout
    (night.folder / "a.csv").write_text(
        f"Record identifier;Status;Reason\n{night.ids[0]};Rejected;stale LEI\nX;ACPT;"
    )
    assert "there is no record X" in night.command("sdr", "answers", "a.csv", status=1).stdout
    assert "stale LEI" in night.command("reconcile", status=1).stdout
    assert (
        "stale LEI" in night.command("reconcile", "--date", night.cycles()[-1].business_date, status=1).stdout
    )
    night.command("sdr", "resend", "--out", "again")
    (batch,) = (night.folder / "again").glob("*.csv")
    assert [row["Record identifier"] for row in rows_of(batch)] == [f"R1-{night.ids[0]}"]
    assert states(night)["sent"] == 1
    night.answer(status_advice(batch.name, "ACPT"))
    night.answer("record_id,status\n" + "".join(f"{each},accepted\n" for each in night.ids[1:]))
    listed = json.loads(night.command("sdr", "status", "--json", "--list").stdout)
    assert listed["total"]["states"]["accepted"] == len(listed["records"]) == len(night.ids)
