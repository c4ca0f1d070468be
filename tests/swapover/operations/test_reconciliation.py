"""`reconcile` passes a sound night, and finds each way in which one can be unsound."""

import json
import os
import re
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import date

import pytest
from msgspec.structs import replace

from fpml.reading.documents import account_of
from services.closes.export import export_cycles
from services.closes.reconcile import tally
from services.runtime import cycle_records, parallel, spans
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Desk, example, synthetic_messages
from tests.support import files_in
from topics.bus import Message
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, DEAD_LETTERS, SDR, TRADES
from topics.partitioner import partition_for
from topics.tape import Tape


@pytest.fixture(scope="module")
def sound_tape(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with closing(Desk(folder / "bus.tape", "night", folder)) as desk:
        desk.market()
        desk.trades(*synthetic_messages(60), synthetic_messages(60)[0], b"<unreadable")
        for day in EVE, PRIMARY, DAY_AFTER:
            desk.close_day(day)
        desk.run()
    return folder / "bus.tape"


@pytest.fixture
def night(sound_tape, tmp_path):
    with closing(Desk(shutil.copy(sound_tape, tmp_path), "night", tmp_path)) as desk:
        yield desk


def broken_checks(desk, day=None):
    return {finding.check.split()[0] for finding in desk.findings(day) if finding.breaks}


def of_day(desk, topic, day):
    return [record for record in desk.records(topic) if record.headers.get("business-date") == str(day)]


def double(desk, record, value=None):
    desk.bus.publish(
        [Message(record.topic, value or record.value, record.key, record.headers, record.partition)]
    )


def lose(desk, record):
    if record.offset + 1 == desk.bus.ends([record.place])[record.place]:
        raise ValueError("the tape would give this offset out again")
    with closing(sqlite3.connect(desk.settings.bus)) as tape, tape:
        tape.execute(
            "DELETE FROM records WHERE topic = (SELECT id FROM topics WHERE name = ?) AND part = ? AND position = ?",
            (record.topic, record.partition, record.offset),
        )


def test_a_sound_night_has_no_breaks(night):
    found = json.loads(night.command("reconcile", "--json").stdout)
    assert (found["cycles"], found["breaks"]) == ([0, 1, 2], 0)
    assert all(check["items"] for check in found["checks"])


def test_a_doubled_termination_is_named(night):
    termination = night.records(CONFIRMATIONS)[0]
    double(night, termination)
    report = night.command("reconcile", status=1).stdout
    assert re.search(rf"TERMINATED {termination.headers['trade-id']},.*expected 1, found 2", report)


@pytest.mark.parametrize(
    ("spoil", "topic", "checks"),
    [
        (lose, CONFIRMATIONS, {"terminations", "messages"}),
        (lose, SDR, {"messages"}),
        (double, SDR, {"messages"}),
        (lose, CONVERSIONS, {"cash"}),
        (double, CONVERSIONS, {"open", "cash"}),
        (double, DEAD_LETTERS, {"dead"}),
    ],
)
def test_a_lost_or_doubled_record_is_found(night, spoil, topic, checks):
    record = night.records(topic)[0]
    spoil(night, record)
    assert broken_checks(night) >= checks
    if spoil is lose or topic is DEAD_LETTERS:  # a copy comes after the later closes
        assert (
            broken_checks(night, date.fromisoformat(record.headers.get("business-date", str(EVE)))) >= checks
        )


@pytest.mark.parametrize(
    ("topic", "checks"),
    [(CONFIRMATIONS, {"terminations", "messages"}), (SDR, {"messages"}), (CONVERSIONS, {"open", "cash"})],
)
def test_a_record_doubled_within_a_night_is_found_by_its_date(night, topic, checks):
    first = of_day(night, topic, PRIMARY)[0]
    later = [each for each in of_day(night, topic, DAY_AFTER) if each.place == first.place]
    double(night, first)
    for record in later:  # so that they follow the copy
        double(night, record)
        lose(night, record)
    assert broken_checks(night, PRIMARY) >= checks


def test_a_trade_without_any_outcome_is_found(night):
    trade_id = night.records(CONVERSIONS)[1].headers["trade-id"]
    for record in night.records(CONVERSIONS):
        if record.headers["trade-id"] == trade_id:
            lose(night, record)
    assert "trades" in broken_checks(night) & broken_checks(night, EVE)


def test_a_rejection_without_its_dead_letter_is_found(night):
    night.send(DEAD_LETTERS, b"stray")
    lose(night, night.records(DEAD_LETTERS)[0])
    assert broken_checks(night) == broken_checks(night, EVE) == {"rejections"}


def test_a_fee_that_differs_in_its_message_is_found(night):
    successor = next(record for record in night.records(CONFIRMATIONS) if b"UPFRONT_FEE" in record.value)
    double(
        night, successor, re.sub(rb"(<paymentAmount>.*?<amount>)", rb"\g<1>1", successor.value, flags=re.S)
    )
    lose(night, successor)
    assert broken_checks(night) == broken_checks(night, PRIMARY) == {"cash"}


def test_a_message_with_a_fee_that_a_firm_could_not_read_is_found(night):
    successor = next(record for record in night.records(CONFIRMATIONS) if b"UPFRONT_FEE" in record.value)
    double(night, successor, successor.value.replace(b"</calculationPeriodDates>", b"", 1))
    lose(night, successor)
    assert broken_checks(night) == broken_checks(night, PRIMARY) == {"cash"}


def test_one_trade_id_converted_under_two_accounts_is_found(desk, monkeypatch):
    monkeypatch.setattr("services.closes.book.earlier_closes._exchange", lambda proposal: "")
    trade = example("ex05-seasoned")
    account = f">{account_of(trade)}<".encode()
    names = {partition_for(b"ACC%d" % number, 3): b">ACC%d<" % number for number in range(6)}
    desk.trades(*(trade.replace(account, name) for name in names.values()))
    desk.market()
    desk.close_day()
    desk.run()
    assert broken_checks(desk) & broken_checks(desk, PRIMARY) >= {"open", "terminations"}


def test_a_night_is_proved_from_its_own_records_and_the_last_closes_events(night, monkeypatch):
    monkeypatch.setattr(cycle_records, "CLOSE_ENOUGH", 2)
    read, fetch = [], Tape.fetch

    def watched(*arguments):
        records, position = fetch(*arguments)
        read.extend(records)
        return records, position

    monkeypatch.setattr(Tape, "fetch", watched)
    assert not broken_checks(night, DAY_AFTER)
    days = Counter(
        (night.catalogue.topic_named(each.topic), each.headers.get("business-date")) for each in read
    )
    assert days[CONVERSIONS, str(PRIMARY)]
    assert days[CONVERSIONS, str(EVE)] == days[SDR, str(PRIMARY)] == days[TRADES, None] == 0


def test_the_command_proves_one_date_and_says_what_it_cannot_see(night):
    found = json.loads(night.command("reconcile", "--date", PRIMARY, "--json").stdout)
    assert (found["cycles"], found["breaks"]) == ([1], 0)
    assert "sent again after a later close" in found["notes"][0]
    assert "Not checked" not in night.command("reconcile", "--date", DAY_AFTER).stdout
    assert (
        "no cycle of 2023-04-25 is complete"
        in night.command("reconcile", "--date", "2023-04-25", status=2).stderr
    )


def test_a_trade_that_the_last_close_left_open_and_this_one_lost_is_named(night):
    record = of_day(night, CONVERSIONS, DAY_AFTER)[0]
    lose(night, record)
    (book,) = (each for each in night.findings(DAY_AFTER) if each.check.startswith("open"))
    assert book.examples == (f"{DAY_AFTER}: trade {record.headers['trade-id']!r}: expected 1, found 0",)
    assert not broken_checks(night, PRIMARY)


def test_a_trade_that_is_converted_again_on_a_later_night_is_found_on_that_night(night):
    event = next(
        each for each in of_day(night, CONVERSIONS, PRIMARY) if each.headers["status"] == "converted"
    )
    trade_id, told = event.headers["trade-id"], {"cycle": "2", "business-date": str(DAY_AFTER)}
    for record in (
        event,
        *(each for each in night.records(CONFIRMATIONS) if each.headers["trade-id"] == trade_id),
    ):
        double(night, replace(record, headers={**record.headers, **told}))
    examples = [example for finding in night.findings(DAY_AFTER) for example in finding.examples]
    assert any(re.match(rf"TERMINATED {trade_id},.*expected 2, found 2", each) for each in examples)


def test_a_trade_delivered_again_after_its_conversion_is_no_break(make_desk):
    desk = make_desk(partitions=1)
    desk.market()
    for day in PRIMARY, DAY_AFTER:
        desk.trades(example("ex05-seasoned"))
        desk.close_day(day)
    desk.run()
    assert [cycle.state for cycle in desk.cycles()] == ["complete"] * 2
    assert not broken_checks(desk, DAY_AFTER)


def exported(desk, name, day=None):
    cycles = desk.cycles()
    chosen = [cycle for cycle in cycles if day in (None, cycle.business_date)]
    export_cycles(desk.bus, desk.catalogue, chosen, desk.folder / name, lambda _: None, history=cycles)
    return files_in(desk.folder / name)


def test_a_message_among_a_later_nights_is_not_missed(make_desk, monkeypatch):
    monkeypatch.setattr(cycle_records, "CLOSE_ENOUGH", 1)
    desk, secondary = make_desk(partitions=1), date(2023, 7, 3)
    desk.market()
    for day, messages in (PRIMARY, synthetic_messages(60)[:12]), (secondary, synthetic_messages(60)[12:24]):
        desk.trades(*messages)
        desk.close_day(day)
    desk.run()
    before = exported(desk, "before", PRIMARY)
    later = {each.topic: each for each in reversed(of_day(desk, CONFIRMATIONS, secondary))}
    late = next(each for each in of_day(desk, CONFIRMATIONS, PRIMARY) if each.topic in later)
    for record in late, later[late.topic]:
        double(desk, record)
        lose(desk, record)
    assert desk.breaks_by_night() == []
    assert exported(desk, "after", PRIMARY) == before


def test_several_processes_find_and_export_the_same_as_one(night, monkeypatch):
    first = night.records(CONFIRMATIONS)[0]
    double(night, first, first.value + b"<!-- the last -->")
    lose(night, night.records(CONFIRMATIONS)[1])
    findings, files = night.findings(), exported(night, "one")
    assert sum(b"<!-- the last -->" in content for content in files.values()) == 1
    monkeypatch.setattr(spans, "FEWEST_OFFSETS", 5)
    monkeypatch.setattr(tally, "HASHES_AT_ONCE", 50)
    for module in spans, parallel:
        monkeypatch.setattr(module, "usable_cores", lambda: 2)
    forks, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    night.bus.close()
    night.bus = spans.forkable(night.settings.open)
    assert night.findings() == findings
    assert len(forks) == 2
    assert exported(night, "two") == files
    assert len(forks) > 2
