"""Netting and blending in a close, on files and through the services."""

from contextlib import closing, suppress
from datetime import date
from decimal import Decimal
from itertools import count

import pytest

from conversion.swaps.netting.rules import NettingElection
from fpml.reading.documents import read_document
from fpml.schemas import SchemaSet
from reports.inputs.market import write_market
from services.closes.swaps.closer import sdr_records_of
from services.closes.swaps.view import TradeEvents
from services.conversion.firm_topics import FirmTopics
from services.runtime.state import PartitionState
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Crash, Desk, synthetic_book
from tests.conversion.swaps.test_netting import variant
from tests.discounting_support import message
from tests.reports.sdr.samples import REFERENCE
from tests.support import files_in, swapover
from tests.swap_support import rows_in, vanilla
from topics.bus import BusError
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, NETTING, SDR
from topics.events.netting import netting_message

RUN = {"chunk_size": 2}
ELECTIONS = [NettingElection("NETS", "netting"), NettingElection("BLENDS", "blending")]


def swaps(account, first_id, given, termination="2028-01-17"):
    return [
        message(
            variant(vanilla(termination=termination, trade_id=str(n)), n, *each.split("@"), account=account)
        )
        for n, each in enumerate(given.split(), first_id)
    ]


TRADES = [
    *swaps("NETS", 11, "1@.03 -1@.03"),
    *swaps("NETS", 21, "1@.03 2@.03 1@.04", "2029-01-17"),
    # They end on different days, so only their short swaps are alike.
    *swaps("NETS", 31, "1@.02", "2030-01-17"),
    *swaps("NETS", 32, "-1@.02", "2031-01-17"),
    *swaps("BLENDS", 41, "1@.03 1@.04 2@.06 -1@.035"),
    *swaps("KEEPS", 51, "1@.03 -1@.03"),
]


def stock(desk):
    desk.market()
    desk.trades(*TRADES)
    desk.close_day(EVE)
    desk.bus.publish([netting_message(desk.catalogue, ELECTIONS)])


def nights(desk):
    stock(desk)
    desk.close_day(PRIMARY)
    desk.close_day(DAY_AFTER)


def breaks(desk):
    return [example for finding in desk.findings() for example in finding.examples]


@pytest.fixture(scope="module")
def netted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("netted")
    with closing(Desk(folder / "bus.tape", "netted", folder, partitions=2)) as desk:
        nights(desk)
        desk.run(**RUN)
        yield desk


def test_remnants_convert_in_the_same_night_and_replacements_net_at_the_next(netted):
    _, primary, after = (cycle.totals for cycle in netted.cycles())
    assert primary.outcomes == {"blended": 4, "converted": 8, "netted": 4}
    assert (primary.counts["lines_saved"], primary.cash["fees_saved"]) == (5, 50)
    shorts = {each.result.trade.original_id for each in netted.events(DAY_AFTER) if each.outcome == "netted"}
    assert (shorts, after.counts["lines_saved"], after.cash["fees_saved"]) == ({"31", "32"}, 2, 0)
    assert breaks(netted) == []


def test_confirmations_have_cmes_events_and_links(netted, reference):
    sent = [each.value for each in netted.records(CONFIRMATIONS)]
    trades = [read_document(each)[0] for each in sent]
    ended = {each.trade_id: each for each in trades if each.status == "TERMINATED"}
    assert [ended[name].terminating_event for name in ("11", "21", "41", "51")] == [
        "FULL_NETTING",
        "PARTIAL_NETTING",
        "PARTIAL_BLENDING",
        "INDEX_CONVERSION",
    ]
    remnants = [each for each in trades if each.originating_event == "BLENDING_REMNANT"]
    assert tuple(each.trade_id for each in remnants) == ended["43"].replacement_ids
    assert [each.netted_ids for each in remnants] == [("41", "42", "43", "44")] * 2
    order = [(each.trade_id, each.status) for each in trades]
    own = remnants[0].trade_id
    assert (
        order.index(("44", "TERMINATED")) < order.index((own, "CLEARED")) < order.index((own, "TERMINATED"))
    )
    schemas = SchemaSet(reference / "xsd/cme-cleared-confirm-1-17")
    assert [schemas.faults(each) for each in sent] == [[]] * len(sent)


def test_the_sdr_is_told_of_each_compression_under_one_event(netted):
    records = [
        each
        for event in netted.events()
        for each in sdr_records_of(event, REFERENCE)
        if each.event_type == "COMP"
    ]
    assert sum(b'"COMP"' in each.value for each in netted.records(SDR)) == len(records)
    (event,) = {each.event_id for each in records if each.account == "BLENDS"}
    assert [each.action_type for each in records if each.event_id == event] == ["TERM"] * 4 + ["NEWT"] * 2
    assert len({each.event_id for each in records}) == 4


def test_an_accounts_cash_that_night_is_what_it_would_have_been(netted, tmp_path):
    def cash(desk, day, account):
        rows = rows_in(desk.folder / "reports", f"IRSTR_*_{day:%Y%m%d}_EOD.csv")
        return sum(Decimal(row["Net Cash Flow"]) for row in rows if row["Position Account ID"] == account)

    with closing(Desk(tmp_path / "bus.tape", "plain", tmp_path, partitions=2)) as plain:
        plain.market()
        plain.trades(*TRADES)
        for day in (EVE, PRIMARY, DAY_AFTER):
            plain.close_day(day)
        plain.run()
        for day, account in (
            (day, account) for day in (PRIMARY, DAY_AFTER) for account in ("NETS", "BLENDS")
        ):
            assert abs(cash(netted, day, account) - cash(plain, day, account)) <= Decimal("0.05")
            assert cash(plain, day, account)


def test_a_coupon_of_a_skipped_day_is_caught_up_once_though_its_swap_nets(tmp_path):
    def caught_up(name, elections):
        with closing(Desk(tmp_path / f"{name}.tape", name, tmp_path / name, partitions=1)) as desk:
            desk.market()
            desk.trades(*swaps("NETS", 21, "1@.03 2@.03"))
            desk.close_day(date(2023, 3, 24))
            desk.bus.publish([netting_message(desk.catalogue, elections)])
            desk.close_day(PRIMARY)
            desk.run("conversion")
            return sum(each.caught_up for each in desk.events(PRIMARY))

    assert caught_up("netted", ELECTIONS[:1]) == caught_up("plain", []) > 0


def test_the_dashboard_leads_from_a_netted_trade_to_its_remnant(netted):
    record = next(each for each in netted.records(CONVERSIONS) if each.headers["status"] == "blended")
    detail = TradeEvents().detail(record, None, None)
    assert (detail.facts["Terminating event"], len(detail.lineage.children)) == ("PARTIAL_BLENDING", 2)


def test_a_worker_that_dies_at_each_step_and_loses_its_state_sends_the_same(netted, tmp_path, monkeypatch):
    note, calls = PartitionState.note, count(1)

    def dying(state, event, *more):
        if (
            getattr(event, "stage", "") == "netting"
            and (event.cycle, event.partition, event.done) not in died
        ):
            died.add((event.cycle, event.partition, event.done))
            raise Crash
        return note(state, event, *more)

    died = set()
    monkeypatch.setattr(PartitionState, "note", dying)
    with closing(Desk(tmp_path / "bus.tape", "netted", tmp_path, partitions=2)) as desk:
        nights(desk)
        while next(calls) < 30:
            with suppress(Crash):
                desk.run(**RUN)
                break
            desk.forget_state()
        assert len(died) >= 4
        assert desk.output() == netted.output()


def many_alike(desk):
    """With chunks of two, each of the two buckets is large, and the first has sets both large and small."""
    desk.market()
    desk.trades(
        *swaps("NETS", 100, "1@.05 2@.05 " + "1@.03 -2@.03 .7@.03 " * 3 + "1@.04 -1@.04 1@.06 3@.06 1@.07")
    )
    desk.trades(*swaps("BLENDS", 200, "1@.03 1@.04 -2@.061 " * 3), *TRADES[2:5])
    desk.bus.publish([netting_message(desk.catalogue, [*ELECTIONS, NettingElection("NOBODY", "netting")])])
    desk.close_day(PRIMARY)


def test_a_large_set_goes_in_bounded_transactions_with_the_same_bytes_whenever_the_worker_dies(
    make_desk, monkeypatch
):
    whole, parts = make_desk(partitions=1), make_desk(partitions=1)
    many_alike(whole)
    whole.run("conversion")
    many_alike(parts)
    note, chunks = PartitionState.note, {}

    def dying(state, event, *more):
        if getattr(event, "stage", "") == "netting" and event.done not in chunks:
            chunks[event.done] = event.events
            raise Crash
        return note(state, event, *more)

    monkeypatch.setattr(PartitionState, "note", dying)
    for turn in range(30):
        with suppress(Crash):
            parts.run("conversion", chunk_size=2 + (turn == 3))
            break
        if turn % 2:
            parts.forget_state()
    assert whole.cycles()[0].totals.outcomes == {"blended": 9, "converted": 8, "netted": 17, "rejected": 1}
    assert parts.output([CONVERSIONS, CONFIRMATIONS]) == whole.output([CONVERSIONS, CONFIRMATIONS])
    assert (sum(chunks.values()), max(chunks.values())) == (27, 3)
    parts.run("sdr")
    assert breaks(parts) == []


def test_a_half_sent_set_is_finished_or_stops_the_worker(make_desk, monkeypatch):
    desk, note = make_desk(partitions=1), PartitionState.note
    many_alike(desk)

    def dying(state, event, *more):
        if getattr(event, "stage", "") == "netting":
            raise Crash
        return note(state, event, *more)

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(PartitionState, "note", dying)
        desk.run("conversion", **RUN)
    with monkeypatch.context() as patch, pytest.raises(BusError, match="account BLENDS is half sent"):
        patch.setattr(FirmTopics, "trouble", lambda *_: "its topic has failed")
        desk.run("conversion", **RUN)
    desk.run("conversion", **RUN)
    assert desk.cycles()[0].totals.outcomes["blended"] == 9


def test_files_give_the_bytes_of_an_approved_preview_and_say_what_was_saved(tmp_path):
    (tmp_path / "trades").mkdir()
    for number, content in enumerate(TRADES):
        (tmp_path / "trades" / f"{number}.xml").write_bytes(content)
    write_market(synthetic_book().market, tmp_path / "market")
    (tmp_path / "netting.csv").write_text("Account,Method\nNETS,netting\nBLENDS,Blending\nNOBODY,netting\n")
    (tmp_path / "holds.csv").write_text("trade,reason\n11,in dispute\n")
    convert = "convert", "trades", "--market", "market", "--date", PRIMARY, "--netting", "netting.csv"
    said = swapover(*convert, "--hold", "holds.csv", "--out", "files", status=1, cwd=tmp_path).stdout
    assert "saved 3 lines and 30.00 in conversion fees" in said
    assert "account NOBODY is unknown" in said
    assert [row["Terminated Trade IDs"] for row in rows_in(tmp_path / "files", "IRSNET_*")] == [
        "21 22",
        "41 42 43 44",
    ]

    with closing(Desk(tmp_path / "bus.tape", "both", tmp_path)) as desk:
        desk.market()
        desk.command("publish", "trades", "trades")
        desk.command("publish", "netting", "netting.csv")
        desk.command("hold", "--trade", "11", "--reason", "in dispute")
        shown = desk.command("preview", PRIMARY, "--run", status=1).stdout
        assert "Lines and conversion fees that netting saves" in shown
        assert desk.records(CONFIRMATIONS) == []
        desk.command("approve", PRIMARY)
        desk.run()
        assert "saved 3 lines" in desk.command("export", "--out", "bus").stdout
        assert files_in(tmp_path / "bus") == files_in(tmp_path / "files")
        assert breaks(desk) == []

    (tmp_path / "netting.csv").write_text("account,method\nNETS,squashing\n")
    assert (
        "method 'squashing' is unknown" in swapover(*convert, "--out", "none", status=2, cwd=tmp_path).stderr
    )
    assert not (tmp_path / "none").exists()


def test_an_unreadable_election_stops_closes_and_an_emptied_account_is_not_unknown(tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "slips", tmp_path, partitions=1)) as desk:
        desk.market()
        desk.trades(*TRADES[:2])
        desk.send(NETTING, b'{"elections": [{"account": "NETS", "method": "squashing"}]}')
        desk.close_day(PRIMARY)
        desk.bus.publish([netting_message(desk.catalogue, ELECTIONS, replaces_all=True)])
        desk.close_day(PRIMARY)
        desk.run("conversion")
        desk.forget_state()
        desk.close_day(DAY_AFTER)
        desk.run("conversion")
        assert "elections.0.method" in desk.cycles()[0].verdict.reason
        assert desk.outcomes(PRIMARY) == ["netted", "netted", "rejected"]
        assert [each.account for each in desk.events(DAY_AFTER)] == ["BLENDS"]
