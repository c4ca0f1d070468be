"""Whatever happens to a worker, its state or its group, the output is that of an undisturbed run."""

import random
import sqlite3
from contextlib import closing, suppress
from itertools import count

import pytest

from services.closes.jobs import Job
from services.closes.swaps import job as swap_job
from services.runtime.migrations import STATE_FORMAT
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Crash, Desk, example, synthetic_messages
from topics.bus import BusInterruptedError
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, DEAD_LETTERS, SDR
from topics.formats import NewerFormatError
from topics.tape import TapeWriter

CHUNK = {"chunk_size": 4}
SEASONED = example("ex05-seasoned")


def first_days(desk):
    desk.market()
    desk.trades(*synthetic_messages(24)[:16], b"<unreadable", SEASONED)
    desk.close_day(EVE)
    desk.trades(*synthetic_messages(24)[12:], b"<another")
    desk.close_day(PRIMARY)
    desk.close_day(PRIMARY)


def last_day(desk):
    desk.trades(SEASONED.replace(b">CLEARED<", b">TERMINATED<"), example("ex03-forward-starting"))
    desk.close_day(DAY_AFTER)


def reports(desk):
    return {path.name: path.read_bytes() for path in (desk.folder / "reports").iterdir()}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with closing(Desk(folder / "bus.tape", "undisturbed", folder)) as desk:
        first_days(desk)
        last_day(desk)
        desk.run(**CHUNK)
        assert len(desk.reasons()) == 3
        assert len(desk.records(SDR)) > 40
        yield desk


@pytest.fixture
def midway(desk):
    first_days(desk)
    desk.run(**CHUNK)
    last_day(desk)
    return desk


def state_files(desk):
    return sorted(desk.state.rglob("*.sqlite"))


@pytest.mark.parametrize("keeps_state", [True, False])
def test_a_crash_straight_after_every_commit_changes_nothing(desk, undisturbed, monkeypatch, keeps_state):
    commit, crashes = TapeWriter.commit, count()

    def commit_and_crash(writer, messages, offsets, meanwhile=None):
        if ends := commit(writer, messages, offsets, meanwhile):
            next(crashes)
            raise Crash
        return ends

    monkeypatch.setattr(TapeWriter, "commit", commit_and_crash)
    first_days(desk)
    last_day(desk)
    while True:
        with suppress(Crash):
            desk.run("conversion", **CHUNK)
            desk.run(**CHUNK)
            break
        if not keeps_state:
            desk.forget_state()
    assert next(crashes) > 40
    assert desk.output() == undisturbed.output()


def test_commits_whose_fate_is_unknown_change_nothing(desk, undisturbed, monkeypatch):
    commit, chance = TapeWriter.commit, random.Random(1)

    def doubtful_commit(writer, messages, offsets, meanwhile=None):
        fate = chance.choice(["lost", "unanswered", "fine", "fine"])
        ends = None if fate == "lost" else commit(writer, messages, offsets, meanwhile)
        if fate != "fine":
            raise BusInterruptedError("timed out")
        return ends

    monkeypatch.setattr(TapeWriter, "commit", doubtful_commit)
    monkeypatch.setattr("services.runtime.worker.RETRY_PAUSE_S", 0)
    first_days(desk)
    last_day(desk)
    desk.run(**CHUNK)
    assert desk.output() == undisturbed.output()
    assert reports(desk) == reports(undisturbed)


def test_a_rebuild_values_nothing_and_sends_nothing(desk, undisturbed, monkeypatch):
    first_days(desk)
    desk.run(**CHUNK)
    before = desk.output()
    desk.forget_state()
    with monkeypatch.context() as patch:
        patch.delattr(swap_job, "SwapCloser")
        desk.run(**CHUNK)
    assert len(state_files(desk)) == 3
    assert desk.output() == before
    last_day(desk)
    desk.run(**CHUNK)
    assert desk.output() == undisturbed.output()


def overwrite(path, at):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(b"\xa5" * 4096)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: overwrite(path, 0),
        lambda path: overwrite(path, 8192),
        lambda path: path.write_bytes(path.read_bytes()[:10_000]),
        lambda path: path.write_bytes(b""),
        lambda path: execute(path, "DROP TABLE staged"),
        lambda path: execute(path, "UPDATE entries SET content = x'c1'"),
        lambda path: execute(path, "UPDATE facts SET value = 1000000 WHERE name = 'offset cycles'"),
    ],
    ids=["header", "page", "cut", "empty", "table", "trade", "ahead"],
)
def test_damaged_state_that_a_crash_left_without_its_checksum_is_built_again(midway, undisturbed, spoil):
    for path in state_files(midway):
        spoil(path)
        path.with_suffix(".crc").unlink()
    midway.run(**CHUNK)
    assert midway.output() == undisturbed.output()


def test_a_changed_figure_in_state_that_was_closed_is_noticed(midway, undisturbed):
    for path in state_files(midway):
        execute(path, "UPDATE entries SET previous = '1.00'")
    midway.run(**CHUNK)
    assert midway.output() == undisturbed.output()


def test_sound_state_is_used_and_not_built_again(midway, undisturbed, monkeypatch):
    monkeypatch.delattr(Job, "replay")
    midway.run(**CHUNK)
    assert midway.output() == undisturbed.output()


def test_state_left_by_other_topics_of_the_same_name_is_not_used(tmp_path, undisturbed):
    for name in "old.tape", "new.tape":
        with closing(Desk(tmp_path / name, "same", tmp_path)) as desk:
            first_days(desk)
            last_day(desk)
            desk.run(**CHUNK)
            assert desk.output() == undisturbed.output()


def test_state_of_a_newer_format_is_refused_and_kept(midway):
    execute(state_files(midway)[0], f"PRAGMA user_version = {STATE_FORMAT + 1}")
    with pytest.raises(NewerFormatError, match=rf"partition-0\.sqlite has format {STATE_FORMAT + 1}"):
        midway.run()
    assert len(state_files(midway)) == 3


def test_groups_whose_offsets_have_expired_send_nothing_twice(midway, undisturbed):
    execute(midway.settings.bus, "DELETE FROM offsets")
    midway.forget_state()
    midway.run(**CHUNK)
    assert midway.output() == undisturbed.output()
    assert reports(midway) == reports(undisturbed)


def test_messages_do_not_depend_on_the_chunk_size_or_the_partition_count(make_desk, undisturbed):
    def messages(desk):
        return sorted(
            record.value for topic in (CONFIRMATIONS, SDR, DEAD_LETTERS) for record in desk.records(topic)
        )

    desk = make_desk(partitions=1)
    first_days(desk)
    last_day(desk)
    desk.run(chunk_size=1000)
    assert messages(desk) == messages(undisturbed)
    assert reports(desk) == reports(undisturbed)


def test_no_report_or_export_appears_until_the_cycle_is_complete(desk, monkeypatch):
    commit = TapeWriter.commit

    def crash_on_the_last_partition(writer, messages, offsets, meanwhile=None):
        if writer.name.endswith(".2") and len(desk.records(CONVERSIONS)) > 8:
            raise Crash
        return commit(writer, messages, offsets, meanwhile)

    desk.market()
    desk.trades(*synthetic_messages(24))
    desk.close_day()
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(TapeWriter, "commit", crash_on_the_last_partition)
        desk.run("conversion", chunk_size=1)
    desk.run("reports")
    assert not (desk.folder / "reports").exists()
    assert "running, " in desk.command("export", "--out", "out", status=2).stderr

    desk.run("conversion")
    assert "Left out: the SDR file" in desk.command("export", "--out", "out", status=1).stdout
    assert not list(desk.folder.glob("out/SDR*"))
