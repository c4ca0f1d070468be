"""No two trades get one id unseen, on files or across partitions."""

from contextlib import closing
from datetime import UTC, datetime

import pytest
from msgspec.structs import fields, replace

from conversion import ids
from conversion.discounting.hedge_swaps import check_ids_differ
from fpml.writing.confirmations import ConfirmationWriter
from pricing.errors import InputError
from reports.sdr.record import SdrRecord
from services.closes.swaps.closer import SwapCloser
from services.closes.swaps.standalone import StandaloneClose
from swapover.terminal import progress
from tests.bus_support import DAY_AFTER, Desk
from tests.swap_support import (
    MARKET,
    PRIMARY,
    PROGRAM,
    libor_leg,
    read_rows,
    rows_in,
    schedule,
    trade,
    vanilla,
)
from topics.partitioner import partition_for

COLUMNS = {each.name: each.encode_name for each in fields(SdrRecord)}
LONG = "1234567890123456789012"
# An id of 14 digits stands for itself, so one can be made that equals a longer one's digest.
TWIN = str(ids.lineage("810", LONG).stem)
HERE, THERE = (
    next(f"A{n}" for n in range(99) if partition_for(f"A{n}".encode(), 3) == each) for each in (0, 1)
)


def message(one):
    return ConfirmationWriter(PROGRAM.messages, datetime(2023, 1, 1, tzinfo=UTC)).write(one).content


def basis(trade_id):
    dates = "2023-01-17", "2028-01-17"
    return trade(libor_leg(schedule(*dates)), libor_leg(schedule(*dates, "6M"), pays=True), trade_id=trade_id)


def posing_as(trade_id, **changes):
    return vanilla(
        termination="2023-07-17", trade_id=trade_id, originating_event="INDEX_CONVERSION", **changes
    )


def on_files(trades, folder):
    for number, one in enumerate(trades):
        (folder / f"{number}.xml").write_bytes(message(one))
    job = StandaloneClose(SwapCloser(PROGRAM, MARKET, PRIMARY), folder / "out", workers=1)
    job.run(sorted(folder.glob("*.xml")), progress)
    return {
        row["trade_id"]: (row["outcome"], row["reason"]) for row in read_rows(folder / "out/outcomes.csv")
    }


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "night", tmp_path)) as desk:
        desk.market()
        yield desk


def close(desk, *trades, day=PRIMARY):
    desk.trades(*map(message, trades))
    desk.close_day(day)
    desk.run(chunk_size=2)
    return {event.trade_id: (event.outcome, event.reason) for event in desk.events(day)}


BOOK = [
    (vanilla(trade_id=LONG), "held"),
    (vanilla(trade_id=TWIN), "held"),
    (vanilla(trade_id=LONG + "3"), "converted"),
    (vanilla(trade_id="17"), "held"),
    (posing_as("810200000000117"), "left_to_mature"),
    (vanilla(trade_id="A"), "held"),
    (vanilla(trade_id="A-810S", status="TERMINATED"), "out_of_scope"),
    (basis("B"), "held"),
    (vanilla(termination="2023-07-17", trade_id="B-810YR", status="AMENDED"), "left_to_mature"),
    (vanilla(trade_id="C"), "converted"),
    (vanilla(trade_id="C-810R"), "rejected"),
    (basis("18"), "split"),
]


def test_a_trade_whose_replacements_ids_are_taken_is_held_on_files_and_on_the_bus(desk, tmp_path):
    trades = [one for one, _ in BOOK]
    found = on_files(trades, tmp_path)
    assert {key: outcome for key, (outcome, _) in found.items()} == {one.trade_id: end for one, end in BOOK}
    assert TWIN in found[LONG][1]
    assert "810200000000117" in found["17"][1]
    assert close(desk, *trades) == found
    assert close(desk, day=DAY_AFTER)["A"] == found["A"]
    assert not any(finding.breaks for finding in desk.findings())
    desk.command("export", "--out", "exported")


def test_a_twin_of_a_trade_converted_before_is_held(desk):
    assert close(desk, vanilla(trade_id=LONG))[LONG][0] == "converted"
    assert close(desk, vanilla(trade_id=TWIN), day=DAY_AFTER)[TWIN][0] == "held"


@pytest.mark.parametrize(
    "original", [vanilla(trade_id=LONG), basis("18"), basis("B")], ids=lambda one: one.trade_id
)
def test_the_sdr_file_ends_a_usi_before_it_cites_it(original, tmp_path):
    on_files([replace(original, usi=vanilla().usi)], tmp_path)
    ended = {""}
    for row in rows_in(tmp_path / "out", "SDR_*.csv"):
        assert row[COLUMNS["prior_usi"]] in ended
        if row["Action type"] == "TERM":
            ended.add(row[COLUMNS["usi"]])
    assert len(ended) > 1


@pytest.mark.parametrize(
    ("here", "there", "shared"),
    [
        ("17", posing_as("810200000000117"), "810200000000117"),
        (LONG, vanilla(trade_id=TWIN), f"81022{TWIN}"),
    ],
    ids=["an input's id", "equal digests"],
)
def test_a_clash_across_partitions_is_reported(desk, here, there, shared):
    desk.trades(message(vanilla(trade_id=here, account=HERE)), message(replace(there, account=THERE)))
    desk.close_day()
    (reports,) = (service for service in desk.run() if service.name == "reports")
    assert next(reports.metrics()).samples[0].value > 0
    clashes = rows_in(desk.folder / "reports", "ID_CLASHES_20230421.csv")
    assert {row["account"] for row in clashes if row["trade_id"] == shared} == {HERE, THERE}
    assert "the same id" in desk.command("export", "--out", "exported", status=1).stdout
    assert any(shared in example for finding in desk.findings() for example in finding.examples)


def test_accounts_with_equal_digests_are_not_re_hedged(monkeypatch):
    holders = [("901", "A"), ("901", "B")]
    check_ids_differ(PROGRAM.ids, holders)
    monkeypatch.setattr(ids, "_digest", lambda *_: 7)
    with pytest.raises(InputError, match="accounts A and B"):
        check_ids_differ(PROGRAM.ids, holders)
