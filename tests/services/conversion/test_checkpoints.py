"""A worker with no state starts from a checkpoint, and books what one that read the whole history would."""

import sqlite3
from contextlib import closing
from datetime import timedelta
from io import BytesIO

import pytest
from msgspec import msgpack
from msgspec.structs import replace
from structlog.testing import capture_logs

from services.closes.book.booking import TradeReader
from services.closes.jobs import Job
from services.conversion.checkpoints import checkpointer
from services.conversion.checkpoints.store import CheckpointStore
from services.conversion.service import ConversionService
from services.runtime.checkpoints import history, topic
from services.runtime.service import ServiceSettings
from services.runtime.state import PartitionState
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Crash, Desk, synthetic_messages
from topics.bus import BusError, Place, read
from topics.catalogue import (
    CHECKPOINTS,
    CONVERSIONS,
    CYCLES,
    DEAD_LETTERS,
    EOD_CLOSE,
    MARKET,
    PREVIEW_REQUESTS,
    PREVIEWS,
    TRADES,
)
from topics.events.checkpoints import CheckpointSaved
from topics.tape import Tape, TapeWriter

BOOK = synthetic_messages(14)


def run(desk, **changes):
    """What was logged, by event."""
    with capture_logs() as logs:
        desk.run("conversion", **{"chunk_size": 4, **changes})
    return [line["event"] for line in logs]


def two_closes(desk):
    desk.market()
    desk.trades(*BOOK[:8], b"<unreadable")
    desk.close_day(EVE)
    desk.trades(*BOOK[8:12])
    desk.close_day(PRIMARY)


def third_close(desk):
    """With a trade that has left the book and a message that was seen, which only the history knows."""
    desk.trades(*BOOK[11:], BOOK[0], BOOK[1].replace(b">CLEARED<", b">TERMINATED<"))
    desk.close_day(DAY_AFTER)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with closing(Desk(folder / "bus.tape", "undisturbed", folder, partitions=2)) as desk:
        two_closes(desk)
        third_close(desk)
        run(desk)
        assert any("has left the book" in reason for reason in desk.reasons())
        return desk.output()


@pytest.fixture
def desk(make_desk):
    """After two closes, with its state lost."""
    desk = make_desk(partitions=2)
    two_closes(desk)
    assert run(desk).count("checkpoint_saved") == 4
    desk.forget_state()
    return desk


def on_tape(desk, statement):
    """`statement` ends in a condition on the checkpoints' records."""
    with closing(sqlite3.connect(desk.settings.bus)) as sql, sql:
        scope = " AND topic = (SELECT id FROM topics WHERE name = ?)"
        assert sql.execute(statement + scope, [desk.catalogue.name(CHECKPOINTS)]).rowcount


def test_a_worker_with_no_state_parses_and_replays_nothing(bus_url, make_desk, undisturbed, monkeypatch):
    desk = make_desk(bus_url, partitions=2)
    two_closes(desk)
    run(desk)
    desk.forget_state()
    with monkeypatch.context() as patch:
        patch.delattr(Job, "replay")
        patch.delattr(TradeReader, "notices")
        logged = run(desk)
    assert logged.count("checkpoint_loaded") == 2
    assert "checkpoint_saved" not in logged
    third_close(desk)
    run(desk)
    assert desk.output() == undisturbed


def test_no_record_from_before_the_checkpoint_is_read(make_desk, undisturbed, monkeypatch):
    desk = make_desk(partitions=2)
    desk.close_day(EVE, topic=PREVIEW_REQUESTS)
    run(desk)
    two_closes(desk)
    run(desk)
    desk.forget_state()
    topics = (TRADES, MARKET, EOD_CLOSE, CYCLES, CONVERSIONS, PREVIEW_REQUESTS, PREVIEWS)
    ends = desk.bus.ends(desk.catalogue.places(desk.bus.topics(), *topics))
    fetch = Tape.fetch

    def fetch_only_news(tape, place, start, limit):
        assert start >= ends.get(place, 0), place
        return fetch(tape, place, start, limit)

    third_close(desk)
    desk.close_day(DAY_AFTER, topic=PREVIEW_REQUESTS)
    with monkeypatch.context() as patch:
        patch.setattr(Tape, "fetch", fetch_only_news)
        run(desk)
    assert [record.headers["cycle"] for record in desk.records(PREVIEWS)] == ["0", "1"] * 2
    assert desk.output() == undisturbed


def test_the_saved_log_of_cycles_is_the_one_on_the_topics(desk):
    service = ConversionService(desk.bus, desk.catalogue, ServiceSettings(program="usd-libor"))
    saved = service.cycle_log.cycles
    assert len(saved) == 2
    for ours, theirs in zip(saved, desk.cycles(), strict=True):
        assert all(getattr(ours, name) == getattr(theirs, name) for name in theirs.__slots__)


def test_state_that_has_fallen_behind_is_replaced_and_a_kinds_own_table_comes_along(desk, monkeypatch):
    run(desk)
    third_close(desk)
    commit = PartitionState.commit

    def commit_with_a_table(state):
        state.connection.execute("CREATE TABLE IF NOT EXISTS novel AS SELECT 7")
        commit(state)

    with monkeypatch.context() as patch:
        patch.setattr(PartitionState, "commit", commit_with_a_table)
        run(desk, state=desk.folder / "another worker")
    assert run(desk).count("checkpoint_loaded") == 2
    with closing(sqlite3.connect(next(desk.state.rglob("*.sqlite")))) as sql:
        assert sql.execute("SELECT * FROM novel").fetchall() == [(7,)]


def test_trades_that_await_a_close_are_not_parsed_again(make_desk, monkeypatch):
    monkeypatch.setattr(checkpointer, "QUIET_S", 0)
    monkeypatch.setattr(checkpointer, "GROWTH_BYTES", 0)
    monkeypatch.setattr(checkpointer, "GROWTH_SHARE", 0)
    desk = make_desk(partitions=1)
    desk.market()
    desk.trades(*BOOK)
    run(desk)
    desk.forget_state()
    desk.close_day(EVE)
    monkeypatch.delattr(TradeReader, "notices")
    run(desk)
    assert len(desk.events()) == len(BOOK)


@pytest.mark.parametrize(
    "spoil",
    [
        "UPDATE records SET value = NULL WHERE CAST(headers AS TEXT) LIKE '%-0\"%'",
        "UPDATE records SET value = (SELECT value FROM records LIMIT 1) WHERE CAST(headers AS TEXT) LIKE '%_part%'",
        "UPDATE records SET value = (SELECT value FROM records LIMIT 1) WHERE CAST(headers AS TEXT) NOT LIKE '%_part%'",
    ],
    ids=["part lost", "part changed", "list unreadable"],
)
def test_a_damaged_checkpoint_is_passed_over(desk, undisturbed, spoil):
    on_tape(desk, spoil)
    third_close(desk)
    logged = run(desk)
    assert "checkpoint_passed_over" in logged
    assert "checkpoint_loaded" not in logged
    assert desk.output() == undisturbed


def test_a_checkpoint_that_a_crash_left_half_written_gives_way_to_the_one_before(
    desk, undisturbed, monkeypatch
):
    commit = TapeWriter.commit

    def crash_after_a_part(writer, messages, offsets, meanwhile=None):
        messages = list(messages)
        ends = commit(writer, messages, offsets, meanwhile)
        if messages and messages[0].topic.endswith(CHECKPOINTS.name):
            raise Crash
        return ends

    third_close(desk)
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(topic, "_PARTS_AT_ONCE", 1)
        patch.setattr(TapeWriter, "commit", crash_after_a_part)
        run(desk)
    desk.forget_state()
    logged = run(desk)
    assert [logged.count(f"checkpoint_{done}") for done in ("loaded", "saved")] == [2, 2]
    assert desk.output() == undisturbed


def test_a_checkpoint_of_many_transactions_is_put_together(make_desk, undisturbed, monkeypatch):
    monkeypatch.setattr(topic, "PART_BYTES", 5000)
    monkeypatch.setattr(topic, "_PARTS_AT_ONCE", 5)
    desk = make_desk(partitions=2)
    two_closes(desk)
    run(desk)
    desk.forget_state()
    third_close(desk)
    logged = run(desk)
    assert "state_restored" not in logged
    assert "checkpoint_passed_over" not in logged
    assert desk.output() == undisturbed


def test_a_checkpoint_made_of_damaged_state_gives_way_to_the_history(make_desk, undisturbed, monkeypatch):
    copy_to = PartitionState.copy_to

    def copy_damaged(state, image):
        copy_to(state, image)
        with closing(sqlite3.connect(image)) as sql, sql:
            sql.execute("UPDATE entries SET content = x'c1'")

    desk = make_desk(partitions=2)
    two_closes(desk)
    with monkeypatch.context() as patch:
        patch.setattr(PartitionState, "copy_to", copy_damaged)
        run(desk)
    desk.forget_state()
    third_close(desk)
    assert "state_discarded" in run(desk)
    assert desk.output() == undisturbed


def test_checkpoints_in_doubt_can_be_ignored_and_written_anew(desk):
    logged = run(desk, from_checkpoints=False)
    assert [logged.count(each) for each in ("checkpoint_loaded", "state_restored", "checkpoint_saved")] == [
        0,
        2,
        2,
    ]


@pytest.mark.parametrize("fault", [BusError("not authorised"), OSError("no space left")])
def test_a_checkpoint_that_cannot_be_saved_stops_no_close(make_desk, undisturbed, monkeypatch, fault):
    def refuse(*_):
        raise fault

    monkeypatch.setattr(topic.CheckpointTopic, "put", refuse)
    desk = make_desk(partitions=2)
    two_closes(desk)
    third_close(desk)
    assert run(desk).count("checkpoint_not_saved") == 2
    assert desk.output() == undisturbed


def mirror(desk, copy, keep=lambda record: True):
    """As MirrorMaker 2 would leave it, with other offsets wherever transactions wrote: here, later ones."""
    for name, partitions in desk.bus.topics().items():
        topic = f"{copy.catalogue.namespace}.{desk.catalogue.bare(name)}"
        copy.bus.create_topics({topic: partitions})
        spread = 3 if desk.catalogue.bare(name) in (CYCLES.name, CONVERSIONS.name, CHECKPOINTS.name) else 1
        records = filter(keep, read(desk.bus, name))
        copy.bus.copy(replace(record, topic=topic, offset=record.offset * spread) for record in records)
    return copy


def test_a_copy_with_other_offsets_starts_from_the_checkpoint(desk, make_desk, undisturbed, monkeypatch):
    copy = mirror(desk, make_desk(partitions=2))
    with monkeypatch.context() as patch:
        patch.delattr(Job, "replay")
        assert run(copy).count("checkpoint_loaded") == 2
    third_close(copy)
    run(copy)
    assert copy.output() == undisturbed


def test_a_checkpoint_that_is_ahead_of_its_copy_is_passed_over(desk, make_desk, undisturbed):
    def is_copied(record):
        return record.headers.get("cycle") != "1"

    copy = mirror(desk, make_desk(partitions=2), is_copied)
    third_close(copy)
    logged = run(copy)
    assert [logged.count(f"checkpoint_{done}") for done in ("passed_over", "loaded")] == [2, 2]
    assert copy.output() == undisturbed


def test_a_full_disk_is_named_whether_the_state_is_renewed_or_a_checkpoint_fetched(desk, monkeypatch):
    def fill(*_):
        raise OSError(28, "No space left on device")

    faults = ["SQLITE_FULL", "SQLITE_CORRUPT"]

    def damaged_then_full(*_):
        error = sqlite3.OperationalError("database or disk is full")
        error.sqlite_errorname = faults.pop()
        raise error

    for spoilt in (PartitionState, "adopt", fill), (PartitionState, "_open", damaged_then_full):
        with (
            monkeypatch.context() as patch,
            pytest.raises(OSError, match=r"state .*partition-0\.sqlite cannot"),
        ):
            patch.setattr(*spoilt)
            run(desk)


def test_a_close_reads_again_the_days_of_the_market_that_were_set_aside(make_desk, undisturbed, monkeypatch):
    monkeypatch.setattr(checkpointer, "RECENT", timedelta(-30))
    desk = make_desk(partitions=2)
    two_closes(desk)
    run(desk)
    desk.forget_state()
    service = ConversionService(desk.bus, desk.catalogue, ServiceSettings(program="usd-libor"))
    assert DAY_AFTER in CheckpointStore(service).market().aside
    third_close(desk)
    run(desk)
    assert desk.output() == undisturbed


@pytest.mark.parametrize(
    ("told", "passed_over"), [({}, False), ({"format": 3}, True)], ids=["older", "newer"]
)
def test_the_topics_stand_in_for_a_market_and_cycles_of_another_format(
    make_desk, undisturbed, monkeypatch, told, passed_over
):
    desk = make_desk(partitions=2)
    two_closes(desk)
    with monkeypatch.context() as patch:
        for name, fields in {
            "pack_market": {"cutoff": 1, "parts": []},
            "pack_cycles": {"cycles": [], "positions": []},
        }.items():
            patch.setattr(history, name, lambda *_, fields=fields: msgpack.encode(fields | told))
        run(desk)
    desk.forget_state()
    third_close(desk)
    logged = run(desk)
    assert logged.count("checkpoint_loaded") == 2
    assert ("checkpoint_passed_over" in logged) == passed_over
    assert desk.output() == undisturbed


def test_the_parts_of_older_checkpoints_are_not_fetched_with_the_latest(make_desk, monkeypatch):
    monkeypatch.setattr(topic, "PART_BYTES", 1)
    desk = make_desk(partitions=1)
    place = Place(desk.catalogue.name(CHECKPOINTS), 0)
    on_bus, about = (
        topic.CheckpointTopic(desk.bus, place),
        CheckpointSaved(subject="state", incarnation="", cycle=0),
    )
    for content in b"a" * 300, b"b" * 50:
        list(on_bus.put(BytesIO(content), about, desk.bus.publish, {}))
    starts, fetch = [], Tape.fetch
    monkeypatch.setattr(Tape, "fetch", lambda *given: starts.append(given[2]) or fetch(*given))
    assert next(on_bus.newest_first("state")).fetch_at_once(file := BytesIO())
    assert file.getvalue() == b"b" * 50
    assert min(starts) >= 299


def lose_offsets(desk):
    with closing(sqlite3.connect(desk.settings.bus)) as sql, sql:
        assert sql.execute("DELETE FROM offsets").rowcount


def test_old_dead_letters_are_not_read_and_later_ones_are_not_sent_twice(desk, monkeypatch):
    desk.trades(b"<later")
    run(desk)
    desk.forget_state()
    lose_offsets(desk)
    old = next(letter for letter in desk.records(DEAD_LETTERS) if letter.value == b"<unreadable")
    fetch = Tape.fetch

    def fetch_only_news(tape, place, start, limit):
        assert place != old.place or start > old.offset
        return fetch(tape, place, start, limit)

    with monkeypatch.context() as patch:
        patch.setattr(Tape, "fetch", fetch_only_news)
        run(desk)
    assert len(desk.records(DEAD_LETTERS)) == 2


def test_a_state_that_is_behind_its_dead_letters_does_not_pass_them(make_desk, monkeypatch):
    desk = make_desk(partitions=1)
    two_closes(desk)
    run(desk)
    desk.trades(b"<later")
    run(desk)
    with monkeypatch.context() as patch, pytest.raises(Crash):
        # It saves the last close's checkpoint again, and dies before it takes the later record in.
        patch.setattr(checkpointer.Checkpointer, "is_owed", lambda _: True)
        save = checkpointer.Checkpointer._save

        def save_and_die(*given):
            yield from save(*given)
            raise Crash

        patch.setattr(checkpointer.Checkpointer, "_save", save_and_die)
        desk.forget_state()
        run(desk)
    lose_offsets(desk)
    run(desk)
    assert len(desk.records(DEAD_LETTERS)) == 2
