"""No message stops a partition, none is lost, and each can be corrected and sent again."""

import json
import re

import pytest

from fpml.reading.documents import account_of
from tests.bus_support import DAY_AFTER, PRIMARY, example
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, CYCLES, DEAD_LETTERS, SDR, TRADES
from topics.formats import NewerFormatError
from topics.partitioner import partition_for

SEASONED, FORWARD = example("ex05-seasoned"), example("ex03-forward-starting")
ACCOUNT = account_of(SEASONED)
HOME = partition_for(ACCOUNT.encode(), 3)


def test_bad_messages_are_dead_lettered_on_arrival_and_rejected_at_the_next_close(make_desk, bus_url):
    desk = make_desk(bus_url)
    bad = [b"", b"\x00\xff" * 500_000, SEASONED[:2000], b"<a>" * 100_000, SEASONED.replace(b"ACT/360", b"")]
    for message in bad:
        desk.send(TRADES, message, HOME, source="x" * 100_000)
    desk.trades(FORWARD)
    desk.run("conversion")
    assert [letter.value for letter in desk.records(DEAD_LETTERS)] == bad
    assert desk.events() == []

    desk.market()
    desk.close_day(PRIMARY)
    desk.close_day(DAY_AFTER)
    desk.forget_state()
    desk.run("conversion")
    assert desk.outcomes(PRIMARY) == ["converted"] + ["rejected"] * len(bad)
    assert "rejected" not in desk.outcomes(DAY_AFTER)
    assert desk.reasons() == [event.reason for event in desk.events() if event.outcome == "rejected"]


def test_a_file_that_cannot_be_opened_is_accounted_for(desk):
    (desk.folder / "broken.xml.gz").write_bytes(b"\x1f\x8b damaged")
    desk.command("publish", "trades", "broken.xml.gz")
    desk.market()
    desk.close_day()
    desk.run()
    (event,) = desk.events()
    assert (event.source, event.outcome) == ("broken.xml.gz", "rejected")
    assert "damaged" in event.reason


def test_a_trade_on_the_wrong_partition_is_mended_by_sending_it_again(desk):
    desk.send(TRADES, SEASONED, (HOME + 1) % 3)
    desk.run()
    (letter,) = json.loads(desk.command("dead-letters", "list", "--json").stdout)
    assert "wrong partition" in letter["reason"]
    desk.command("dead-letters", "resend", letter["id"])
    desk.market()
    desk.close_day()
    desk.run()
    assert desk.outcomes() == ["converted", "out_of_scope"]


def test_a_dead_letter_is_saved_corrected_and_sent_again(desk):
    desk.trades(SEASONED.replace(b"</trade>", b"</trad>"), source="typo.xml")
    desk.run()
    assert "trades-0-0  typo.xml" in desk.command("dead-letters", "list", "--open").stdout
    desk.command("dead-letters", "save", "--out", "refused")
    saved = desk.folder / "refused/trades-0-0.xml"
    saved.write_bytes(saved.read_bytes().replace(b"</trad>", b"</trade>"))
    desk.command("dead-letters", "save", "trades-0-0", "--out", "refused")
    assert saved.read_bytes() == SEASONED
    assert "no dead letter nope" in desk.command("dead-letters", "resend", "nope", status=2).stderr
    desk.command("dead-letters", "resend", "trades-0-0", "--file", saved)
    assert desk.command("dead-letters", "list", "--open").stdout == "Dead letters: 0.\n"
    desk.market()
    desk.close_day()
    desk.run()
    assert {(event.source, event.outcome) for event in desk.events()} == {
        ("typo.xml", "out_of_scope"),
        ("typo.xml", "converted"),
    }


def test_news_that_the_book_refuses_is_dead_lettered_with_its_bytes_at_the_close(desk):
    late = SEASONED.replace(b">CLEARED<", b">TERMINATED<")
    desk.market()
    desk.trades(SEASONED, SEASONED)
    desk.close_day(PRIMARY)
    desk.trades(SEASONED, late)
    desk.close_day(DAY_AFTER)
    desk.run()
    (letter,) = desk.records(DEAD_LETTERS)
    assert letter.value == late
    assert "has left the book" in letter.headers["reason"]
    assert len(desk.records(CONFIRMATIONS)) == 3


def test_a_document_with_trades_of_several_accounts_converts_them_all(desk):
    bodies = []
    for number in range(6):
        body = re.search(rb"<clearingConfirmed.*</clearingConfirmed>", SEASONED, re.S)[0]
        body = body.replace(b">%s<" % ACCOUNT.encode(), b">ACC%d<" % number)
        bodies.append(re.sub(rb"(?=</tradeId>)", b"%d" % number, body))
    desk.trades(re.sub(rb"<clearingConfirmed.*</clearingConfirmed>", b"".join(bodies), SEASONED, flags=re.S))
    desk.market()
    desk.close_day()
    desk.run()
    assert desk.outcomes() == ["converted"] * 6
    assert len({record.partition for record in desk.records(CONVERSIONS)}) > 1


def test_a_trade_whose_confirmation_the_bus_cannot_carry_is_held(desk):
    desk.trades(SEASONED)
    desk.market()
    desk.close_day()
    desk.bus.max_record_bytes = 8000  # enough for its event
    desk.run()
    assert desk.outcomes() == ["held"]
    assert desk.records(CONFIRMATIONS) == desk.records(SDR) == []


def test_stray_records_on_the_services_own_topics_stop_nothing(desk):
    desk.trades(SEASONED)
    desk.market()
    for day in PRIMARY, DAY_AFTER:
        for topic in CONVERSIONS, CYCLES, DEAD_LETTERS, SDR:
            desk.send(topic, b"stray", HOME)
        desk.close_day(day)
        desk.forget_state()
        desk.run()
    assert [cycle.state for cycle in desk.cycles()] == ["complete", "complete"]
    assert [r.headers.get("source-topic") for r in desk.records(DEAD_LETTERS)] == [None, "conversions"] * 2
    desk.command("reconcile")


@pytest.mark.parametrize(("topic", "service"), [(CONVERSIONS, "sdr"), (CYCLES, "conversion")])
def test_an_event_of_a_newer_format_stops_its_reader_by_name(desk, topic, service):
    desk.send(topic, b'{"format": 3, "type": "novel"}')
    with pytest.raises(NewerFormatError, match=rf"{topic.name}\[0\]@0 has format 3"):
        desk.run(service)


def test_only_a_rehearsals_reporter_takes_a_rehearsals_events(make_desk):
    production, rehearsal = make_desk(), make_desk()
    for desk in production, rehearsal:
        desk.trades(SEASONED)
        desk.market()
        desk.close_day(record_headers={"rehearsal": "first"})
        desk.run(rehearsal=desk is rehearsal)
    assert production.records(SDR) == []
    assert "rehearsal" in production.reasons()[0]
    assert len(rehearsal.records(SDR)) == 3
    assert {told["rehearsal"] for found in rehearsal.output().values() for told, _ in found} == {"first"}
