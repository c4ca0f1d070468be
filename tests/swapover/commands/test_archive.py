"""After `archive` has deleted old records, the services go on as if it had not, and the tape holds everything."""

import sqlite3
from contextlib import closing

import pytest

from services.runtime.cycle_records import archived_cycles
from swapover.rehearsal.recording import record_namespace
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Desk, synthetic_book, synthetic_messages
from tests.listed_support import position
from tests.services.closes.listed.days import hold
from tests.support import files_in
from topics.catalogue import CHECKPOINTS, CONFIRMATIONS, CONVERSIONS, DEAD_LETTERS, POSITIONS, SDR, TRADES

BOOK = synthetic_messages(14)
LAST_DAY = synthetic_book().program.dates.last
ARCHIVE = "archive", "history.tape", "--expire-before", DAY_AFTER


def three_closes(desk, which="all"):
    desk.market()
    hold(desk, position("ED 202309"))  # no close takes it in
    for day, trades in (EVE, BOOK[:6]), (PRIMARY, BOOK[6:10]), (DAY_AFTER, BOOK[10:12]):
        desk.trades(*trades)
        desk.close_day(day)
    desk.run(which)
    return desk


def last_close(desk):
    desk.trades(*BOOK[11:], BOOK[1].replace(b">CLEARED<", b">TERMINATED<"))
    desk.close_day(LAST_DAY)
    desk.run()


def expired(desk, topic):
    return sum(desk.bus.starts(desk.catalogue.places(desk.bus.topics(), topic)).values())


def archive_of(desk):
    return closing(Desk(desk.folder / "history.tape", desk.catalogue.namespace, desk.folder, partitions=2))


def execute(path, statement):
    with closing(sqlite3.connect(path)) as sql, sql:
        assert sql.execute(statement).rowcount


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("untouched")
    with closing(Desk(folder / "bus.tape", "untouched", folder, partitions=2)) as desk:
        last_close(three_closes(desk))
        assert desk.cycles()[-1].state == "complete"
        yield desk


@pytest.fixture
def desk(make_desk):
    return three_closes(make_desk(partitions=2))


@pytest.mark.long
def test_a_worker_with_no_state_goes_on_and_the_tape_has_the_whole_history(bus_url, make_desk, untouched):
    desk = three_closes(make_desk(bus_url, partitions=2))
    assert "Deleted from the bus: " in desk.command(*ARCHIVE).stdout
    assert [expired(desk, topic) for topic in (TRADES, POSITIONS)] == [10, 0]
    assert expired(desk, CHECKPOINTS)
    assert archived_cycles(desk.bus, desk.catalogue, desk.cycles()) == {0, 1}
    desk.forget_state()
    last_close(desk)
    desk.command("archive", "history.tape")
    with archive_of(desk) as archive:
        assert archive.output() == untouched.output()
        assert not any(finding.breaks for finding in archive.findings())


def test_a_kept_close_is_exported_and_one_that_is_gone_is_refused(desk, untouched):
    desk.command(*ARCHIVE)
    for each in desk, untouched:
        each.command("export", "--date", DAY_AFTER, "--out", "out")
    assert files_in(desk.folder / "out") == files_in(untouched.folder / "out")
    for command in (
        ("export", "--date", PRIMARY, "--out", "gone"),
        ("reconcile",),
        ("reconcile", "--date", DAY_AFTER),
    ):
        assert "`swapover archive`" in desk.command(*command, status=2).stderr


def test_services_whose_offsets_are_lost_too_send_nothing_twice(desk, untouched):
    desk.command(*ARCHIVE)
    execute(desk.settings.bus, "DELETE FROM offsets")
    desk.forget_state()
    last_close(desk)
    kept = CONFIRMATIONS, SDR, DEAD_LETTERS
    assert desk.output(kept) == untouched.output(kept)
    assert files_in(desk.folder / "reports") == files_in(untouched.folder / "reports")


def test_a_recording_of_what_is_left_can_be_worked_on(desk, untouched):
    desk.command(*ARCHIVE)
    record_namespace(desk.bus, desk.catalogue, desk.folder / "left.tape", lambda _: None)
    with closing(Desk(desk.folder / "left.tape", desk.catalogue.namespace, desk.folder / "b", None)) as copy:
        last_close(copy)
        assert copy.output([CONFIRMATIONS, SDR]) == untouched.output([CONFIRMATIONS, SDR])


def test_the_spare_checkpoint_stands_in_for_the_latest(desk, untouched):
    desk.command(*ARCHIVE[:-1], LAST_DAY)
    latest = "SELECT max(rowid) FROM records WHERE CAST(headers AS TEXT) LIKE '%checkpoint%' AND part = 1"
    execute(desk.settings.bus, f"UPDATE records SET value = NULL WHERE rowid = ({latest})")
    desk.forget_state()
    last_close(desk)
    assert desk.output([CONFIRMATIONS, SDR]) == untouched.output([CONFIRMATIONS, SDR])


def test_a_dry_run_deletes_nothing(desk):
    assert "10 on trades" in desk.command(*ARCHIVE, "--dry-run").stdout.partition("Would delete")[2]
    assert not expired(desk, TRADES)


def test_nothing_goes_that_the_sdr_reporter_has_not_read(make_desk):
    desk = three_closes(make_desk(partitions=2), "conversion")
    assert "the SDR reporter has not finished" in desk.command(*ARCHIVE, status=2).stderr
    assert not expired(desk, CONVERSIONS)


def test_nothing_goes_without_two_whole_checkpoints(desk):
    execute(desk.settings.bus, "UPDATE records SET value = NULL WHERE CAST(headers AS TEXT) LIKE '%_part%'")
    assert "lacks whole checkpoints of two closes" in desk.command(*ARCHIVE, status=2).stderr
    assert not expired(desk, TRADES)


def test_nothing_goes_that_the_tape_does_not_read_back(desk):
    desk.command("archive", "history.tape")
    trades = "SELECT id FROM topics WHERE name LIKE '%.trades'"
    execute(
        desk.folder / "history.tape",
        f"UPDATE records SET value = NULL WHERE topic = ({trades}) AND position = 0",
    )
    assert "the archive and the bus differ at" in desk.command(*ARCHIVE, status=2).stderr
    assert not expired(desk, TRADES)


def test_a_tape_of_other_topics_of_the_same_name_is_refused(desk):
    with archive_of(desk) as other:
        other.trades(*BOOK[12:])
    assert "is not a recording of these topics" in desk.command(*ARCHIVE, status=2).stderr
