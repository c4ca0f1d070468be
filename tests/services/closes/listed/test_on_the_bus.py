"""Futures and options through the services: the same bytes as on files, exactly once."""

import json
from contextlib import closing, suppress
from itertools import count

import pytest
from msgspec.structs import replace

from conversion.listed.convert import ListedClose
from reports.inputs.positions import PositionFile, read_positions
from services.closes.export import export_cycles
from services.closes.listed.inputs import instruction_messages, position_messages
from services.closes.listed.standalone import convert_book, write_book
from services.conversion.transactions import Transactions
from swapover.operations.status import read_status
from tests.bus_support import Crash, Desk
from tests.listed_support import (
    EURODOLLAR,
    EXPECTED,
    POSITIONS,
    SETTLEMENTS,
    example_settlements,
)
from tests.services.closes.listed.days import (
    CONVERSION,
    INSTRUCTIONS,
    MONDAY,
    RUN,
    SPLIT,
    four_days,
    hold,
    settle,
)
from tests.support import files_in
from tests.swap_support import read_rows
from topics import catalogue
from topics.bus import Message
from topics.events.listed import read_position_closed


def events(desk, day):
    found = (read_position_closed(record.value, "event") for record in desk.records(catalogue.CONVERSIONS))
    return [event for event in found if event.business_date == day]


def exported(desk):
    export_cycles(desk.bus, desk.catalogue, desk.cycles(), desk.folder / "out", lambda _: None)
    return desk.folder / "out"


def breaks(desk):
    findings = desk.findings()
    assert all(finding.items for finding in findings)
    return {finding.check: finding.breaks for finding in findings if finding.breaks}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("listed")
    with closing(Desk(folder / "bus.tape", "listed", folder, partitions=2)) as desk:
        four_days(desk)
        desk.run(**RUN)
        yield desk


def test_each_close_has_its_control_totals(undisturbed):
    eve, conversion, monday, tuesday = (cycle.totals for cycle in undisturbed.cycles())
    assert eve.outcomes == {"deferred": 7, "held": 1, "out_of_scope": 1, "rejected": 1}
    assert conversion.outcomes == {"converted": 7, "held": 1, "out_of_scope": 1, "rejected": 1}
    assert conversion.counts == {"long": 164, "short": 72, "transfers": 16}
    assert {name: str(cash) for name, cash in conversion.cash.items()} == {
        "premium": "-438.75",
        "residual": "-0.175",
    }
    assert monday.outcomes == {"converted": 1, "out_of_scope": 2, "rejected": 1}
    assert (tuesday.outcomes, eve.counts["transfers"]) == ({"out_of_scope": 2}, 0)
    assert breaks(undisturbed) == {}


def test_a_held_position_converts_later_at_the_conversion_dates_price(undisturbed):
    (mended,) = (event for event in events(undisturbed, MONDAY) if event.outcome == "converted")
    assert (mended.account, str(mended.result.prices.onset_price), str(mended.residual)) == (
        "U",
        "95.7616",
        "-0.075",
    )
    batch = (exported(undisturbed) / "fixml" / "transfers_998_20230417.xml").read_text()
    assert batch.count('TrdDt="2023-04-14" BizDt="2023-04-17"') == 2


def test_a_position_in_a_delisted_contract_is_dead_lettered_and_its_conversion_stands(undisturbed):
    (letter,) = (
        each for each in undisturbed.records(catalogue.DEAD_LETTERS) if "delisted" in each.headers["reason"]
    )
    assert json.loads(letter.value)["position"]["key"]["account"] == "S"
    out = exported(undisturbed)
    assert [row["outcome"] for row in read_rows(out / "outcomes.csv") if row["account"] == "S"] == [
        "converted",
        "rejected",
    ]
    assert len(read_rows(out / "transfers.csv")) == 18


def test_a_firm_sees_only_its_own_transfers_and_report(undisturbed):
    for record in undisturbed.records(catalogue.TRANSFERS):
        assert f'TID="{record.topic.rpartition(".")[2]}"'.encode() in record.value
    report = read_rows(undisturbed.folder / "reports" / "indicative_cash_flow_010_20230413.csv")
    assert [(row["firm"], row["outcome"], row["cash_residual"]) for row in report] == [
        ("010", "deferred", "1.25")
    ]


@pytest.mark.parametrize("keeps_state", [True, False])
def test_crashes_after_a_commit_change_nothing(bus_url, make_desk, undisturbed, monkeypatch, keeps_state):
    desk = make_desk(bus_url, partitions=2)
    four_days(desk)
    commit, commits, crashes = Transactions.commit, count(1), count()
    every = 9 if bus_url.startswith("kafka") else 1  # joining a group again takes a broker far longer

    def commit_and_crash(transactions, messages, event=None, *more, **flags):
        commit(transactions, messages, event, *more, **flags)
        if (messages or event) and next(commits) % every == 0:
            next(crashes)
            raise Crash

    monkeypatch.setattr(Transactions, "commit", commit_and_crash)
    for _ in range(200):
        with suppress(Crash):
            desk.run("conversion", **RUN)
            break
        if not keeps_state:
            desk.forget_state()
    assert next(crashes) >= 2
    published = (catalogue.TRANSFERS, catalogue.CONVERSIONS)
    assert desk.output(published) == undisturbed.output(published)
    assert sorted(desk.reasons()) == sorted(undisturbed.reasons())
    assert breaks(desk) == {}


def test_export_gives_the_bytes_of_a_close_on_files(desk, tmp_path):
    table = tmp_path / "positions.csv"
    table.write_text(
        POSITIONS.read_text()
        + "998,S,CUST,ED,202309,,,9,2\n998,U,CUST,ED,202312,,,3,0\n998,B,CUST,ED,U3,,,1,0\n"
    )
    book = read_positions(table)
    close = ListedClose(EURODOLLAR, CONVERSION, example_settlements(), 0.035)
    write_book(convert_book(book, INSTRUCTIONS, close), tmp_path / "files", False, lambda _: None)
    desk.bus.publish(
        [*instruction_messages(desk.catalogue, INSTRUCTIONS), *position_messages(desk.catalogue, book)]
    )
    settle(desk)
    desk.close_day(CONVERSION)
    desk.run("conversion", **RUN)
    assert files_in(exported(desk)) == files_in(tmp_path / "files")


def test_reconcile_finds_a_doubled_and_an_altered_transfer(make_desk):
    desk = make_desk(partitions=2)
    four_days(desk)
    desk.run("conversion", **RUN)
    first, second, *_ = desk.records(catalogue.TRANSFERS)
    altered = second.value.replace(b'LastQty="', b'LastQty="1')
    desk.bus.publish(
        Message(r.topic, value, r.key, r.headers) for r, value in ((first, first.value), (second, altered))
    )
    assert breaks(desk) == {"converted positions against transfer messages": 2}


def test_a_close_without_settlements_is_refused_and_can_be_sent_again(desk):
    hold(desk, SPLIT)
    desk.close_day(CONVERSION)
    settle(desk)
    desk.close_day(CONVERSION)
    desk.run("conversion", **RUN)
    refused, complete = desk.cycles()
    assert "no settlements for 2023-04-14" in refused.verdict.reason
    assert complete.totals.outcomes == {"converted": 1}


def test_bad_records_are_dead_lettered_and_the_rest_convert(desk):
    (good,) = position_messages(desk.catalogue, PositionFile([SPLIT], []))
    changes = {
        b'"long":9': (b'"long":-9', "long -9 must be from 0"),
        b'"firm":"998"': (b'"firm":"9<8"', "firm '9<8'"),
        b'"month"': (b'"right":"P","month"', "unknown field `right`"),
        b'"format":1': (b'"format":2', "newer than this release"),
    }
    bad = [replace(good, value=good.value.replace(old, new)) for old, (new, _) in changes.items()]
    desk.bus.publish([*bad, *(replace(good, partition=partition) for partition in range(3))])
    settle(desk)
    desk.close_day(CONVERSION)
    desk.run("conversion", **RUN)
    assert desk.cycles()[0].totals.outcomes == {"converted": 1, "rejected": 6}
    for reason in (*(reason for _, reason in changes.values()), "wrong partition"):
        assert any(reason in found for found in desk.reasons())


def test_cmes_example_through_the_commands(desk):
    desk.command("publish", "positions", POSITIONS)
    desk.command("publish", "settlements", SETTLEMENTS, "--date", CONVERSION, "--rate", "0.035")
    desk.command("close", CONVERSION, "--program", "eurodollar")
    desk.run()
    assert "6 converted, 1 out_of_scope, premium -438.75" in desk.command("export", "--out", "out").stdout
    assert (desk.folder / "out" / "transfers.csv").read_bytes() == EXPECTED.read_bytes()


def test_status_shows_positions_that_wait_for_the_service(desk):
    hold(desk, SPLIT)
    waiting = read_status(desk.bus, desk.catalogue)
    assert waiting.as_json()["positions_lag"] == 1
    assert "Lag in offsets: 0 on trades, 1 on positions, 0 at the SDR reporter." in waiting.lines()
    desk.run("conversion", **RUN)
    assert read_status(desk.bus, desk.catalogue).positions_lag == 0
