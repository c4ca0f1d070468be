"""The auction to its end: who may take part, whose bids count, and the winners' trades."""

from collections import Counter
from contextlib import closing
from datetime import datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

import swapover as api
from conversion.discounting.admission import admit_elections
from conversion.discounting.auction import AuctionTerms, Bid
from conversion.discounting.program import AuctionSettings
from conversion.discounting.results import Election
from conversion.discounting.revalue import Revaluer
from fpml.reading.documents import read_document
from pricing.errors import InputError
from reports.inputs.market import read_market, write_market
from reports.inputs.programs import program_settings
from services.closes.discounting.auction_job import auction_close
from services.closes.discounting.orders import bids_message, elections_message
from services.closes.discounting.view import AccountEvents
from tests.bus_support import Desk
from tests.conversion.swaps.test_netting import variant
from tests.discounting_support import BOOK, FRIDAY, MARKET, MONDAY, PROGRAM, message, revaluer
from tests.services.closes.discounting.weekend import SETTINGS
from tests.support import files_in, swapover
from tests.swap_support import day, read_rows
from topics.catalogue import CONFIRMATIONS, CONVERSIONS

RULES = [
    "auction.elections_until=2020-10-02T17:00:00-04:00",
    "auction.needs_agreement=true",
    "auction.bids_from=2020-10-19T09:00:00-04:00",
    "auction.bids_until=2020-10-19T10:00:00-04:00",
]
STRICT = program_settings("usd-discounting", RULES)
TERMS = AuctionTerms("dutch", 3, Decimal(50))
SIGNED = day("2020-09-30")
# Each trade has its opposite, as at a clearing house.
TRADES = [
    message(variant(BOOK.trade(n), 2 * n + side, scale, firm="901", account=account, origin="CUST"))
    for n in range(1, 10)
    for side, (scale, account) in enumerate(((1, f"ACC{n % 3}"), (-1, f"ACC{3 + n % 2}")))
]
ELECTIONS = [
    Election("ACC0", auction=True, agreement=SIGNED),
    Election("ACC1", None, "fixed_float", True, SIGNED),
    Election("ACC2", auction=True),
]
BIDS = [
    Bid("X", 1, Decimal(-900), None, "905", "DEALER", "HOUS"),
    Bid("Y", 3, Decimal("-1000.01"), None, "901", "ACC4", "CUST"),
    Bid("loser", 1, Decimal(-5000)),
]


def at(text):
    return datetime.fromisoformat(f"2020-10-{text}-04:00")


def send(desk, sent, when):
    desk.bus.publish([replace(sent, timestamp_ms=int(at(when).timestamp() * 1000))])


def transition(desk, elections=ELECTIONS):
    desk.market(MARKET)
    desk.trades(*TRADES)
    send(desk, elections_message(desk.catalogue, elections), "02T17:00:00")
    send(desk, elections_message(desk.catalogue, [Election("ACC3", auction=True)], True), "02T17:00:01")
    desk.close_day(FRIDAY, program=STRICT)


def auction(desk, bids=BIDS):
    send(desk, bids_message(desk.catalogue, bids), "19T09:30:00")
    send(desk, bids_message(desk.catalogue, [replace(BIDS[0], price=Decimal(5))], True), "19T10:00:01")
    desk.close_day(MONDAY, **auction_close(STRICT, TERMS))


@pytest.fixture(scope="module")
def sold(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sold")
    with closing(Desk(folder / "bus.tape", "sold", folder)) as desk:
        transition(desk)
        auction(desk)
        desk.run(**SETTINGS)
        desk.command("export", "--out", "bus")
        desk.forget_state()
        desk.close_day(MONDAY, program=STRICT)
        desk.run(**SETTINGS)
        yield desk


def booked(desk, cycle):
    records = [each for each in desk.records(CONFIRMATIONS) if each.headers["cycle"] == str(cycle)]
    assert all(each.value.count(b"<cashflows>") == 2 for each in records)
    return [read_document(each.value)[0] for each in records]


def largest_flow_and_dv01(trades):
    """Of the trades together, which is the clearing house's own position the other way round."""
    pricer, by_day, by_index = revaluer().pricer, Counter(), Counter()
    flows = pricer.flows([pricer.plan(each.product) for each in trades])
    for _, paid, amount in zip(*pricer.unpaid(flows), strict=True):
        by_day[paid] += amount
    for leg in (leg for each in flows.legs if each.source for leg in [each.leg]):
        by_index[leg.coupon.index, leg.schedule.termination] += leg.notional.initial * (-1) ** leg.pays
    return max(map(abs, by_day.values())), float(max(map(abs, by_index.values())))


def test_the_auction_leaves_the_house_flat_in_risk_and_cash(sold):
    trades = booked(sold, 1)
    assert {each.account for each in trades} == {"ACC0", "ACC1", "DEALER", "ACC4"}
    cash, notional = largest_flow_and_dv01(trades)
    assert (cash < 0.01, notional) == (True, 0)
    assert largest_flow_and_dv01([each for each in trades if each.account != "DEALER"])[1] > 10_000
    payments = {each.account: fee.amount for each in trades for fee in each.product.fees if fee.amount > 0}
    assert payments == {"DEALER": Decimal("1000.01"), "ACC4": Decimal("2000.02")}


def test_a_matched_book_is_flat_after_it_but_for_the_swaps_too_small_to_book(sold):
    hedged = largest_flow_and_dv01(booked(sold, 0))
    assert hedged[1] < 5 * PROGRAM.rehedge.minimum_notional
    assert largest_flow_and_dv01(booked(sold, 0) + booked(sold, 1)) == pytest.approx(hedged, abs=0.01)


def test_the_winners_trades_are_in_the_next_close_and_all_reconciles(sold):
    friday, sale, monday = (cycle.totals for cycle in sold.cycles())
    assert (
        sum(monday.outcomes.values()) == len(TRADES) + friday.counts["new_trades"] + sale.counts["new_trades"]
    )
    assert sale.cash["winners_payments"] == sale.cash["auction_charges"] == Decimal("3000.03")
    assert [example for finding in sold.findings() for example in finding.examples] == []


def test_what_is_late_or_unsigned_is_named(sold):
    rows = read_rows(sold.folder / "bus" / "outcomes.csv")
    assert sorted(row["reason"].partition(":")[0] for row in rows if row["outcome"] == "rejected") == [
        "account ACC2 takes no part in the auction",
        "the bid of X at 5 does not count",
        "the election of account ACC3 is late",
    ]


def test_the_bidders_market_values_their_portfolio(sold):
    pack = sold.folder / "bus" / "auction" / "bidders"
    pricer = Revaluer(PROGRAM, read_market(pack / "market"), FRIDAY).pricer
    trades = sorted(api.read_trades(pack / "A" / "fpml"), key=lambda each: each.trade_id)
    flows = pricer.flows([pricer.plan(each.product) for each in trades])
    stated = sum(abs(Decimal(row["Present Value"])) for row in read_rows(pack / "A" / "cashflows.csv"))
    assert abs(flows.interest * pricer.discount[flows.periods.payment]).sum() == pytest.approx(
        float(stated), abs=1
    )
    assert stated > 1000


def test_the_dashboard_shows_bids_and_winners(sold):
    records = [each for each in sold.records(CONVERSIONS) if each.headers["type"] == "auction_decided"]
    bids, awards, _ = AccountEvents().detail(records[0], None, None).terms
    assert [row[0] for row in bids.rows] == ["X", "Y", "loser"]
    assert [row[3:] for row in awards.rows] == [
        ("DEALER, firm 905", "+1,000.01"),
        ("ACC4, firm 901", "+2,000.02"),
    ]


def test_files_give_the_same_trades(sold):
    home = sold.folder
    (home / "trades").mkdir()
    for number, content in enumerate(TRADES):
        (home / "trades" / f"{number}.xml").write_bytes(content)
    write_market(MARKET, home / "market")
    (home / "elections.csv").write_text(
        "account,booking,auction,agreement,received\nACC0,,yes,2020-09-30,2020-10-01T12:00Z\n"
        "ACC1,fixed_float,yes,2020-09-30,2020-10-01T12:00Z\nACC2,,yes,,2020-10-01T12:00Z\n"
        "ACC3,,yes,2020-09-30,2020-10-03T12:00Z\n"
    )
    bids = (
        "bidder,slices,price,firm,account,origin,received\nX,1,-900,905,DEALER,HOUS,2020-10-19T13:30Z\n"
        "Y,3,-1000.01,901,ACC4,CUST,2020-10-19T13:30Z\nZ,3,0,901,ACC4,CUST,2020-10-19T14:01Z\n"
    )
    flags = [*(each for rule in RULES for each in ("--set", rule)), "--out", "files"]
    transition = (
        "discounting",
        "trades",
        "--market",
        "market",
        "--date",
        FRIDAY,
        "--elections",
        "elections.csv",
    )
    assert "ACC2 takes no part" in swapover(*transition, *flags, status=1, cwd=home).stdout
    sale = "auction", "files/auction/accounts.csv", "bids.csv", "--style", "dutch", "--slices", 3
    sale += "--loss-limit-bp", 50, "--rehedges", "files", *flags

    (home / "bids.csv").write_text(bids.replace("DEALER", ""))
    before = files_in(home / "files")
    assert "bidder X would win, and names no account" in swapover(*sale, status=2, cwd=home).stderr
    assert files_in(home / "files") == before

    (home / "bids.csv").write_text(bids)
    assert "the bid of Z at 0 does not count" in swapover(*sale, status=1, cwd=home).stdout
    ours, theirs = (files_in(home / each) for each in ("files", "bus"))
    assert {name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name)} == {"outcomes.csv"}


def test_a_winner_with_no_account_refuses_the_auction_and_swaps_that_cancel_need_no_winner(tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "crossed", tmp_path)) as desk:
        desk.market(MARKET)
        desk.trades(*TRADES[:2])
        desk.bus.publish(
            [elections_message(desk.catalogue, [Election(f"ACC{n}", auction=True) for n in (1, 4)])]
        )
        desk.close_day(FRIDAY)
        for bids in ([replace(BIDS[0], account=None), BIDS[1]], BIDS):
            desk.bus.publish([bids_message(desk.catalogue, bids)])
            desk.close_day(MONDAY, **auction_close(program_settings("usd-discounting"), TERMS))
        desk.run(**SETTINGS)
        _, refused, crossed = desk.cycles()
        assert "bidder X would win, and names no account" in refused.verdict.reason
        assert (crossed.totals.cash["auction_cost"], {each.account for each in booked(desk, 2)}) == (
            0,
            {"ACC1", "ACC4"},
        )
        assert largest_flow_and_dv01(booked(desk, 2)) == pytest.approx((0, 0))


def test_a_firm_may_change_only_an_election_that_was_made_in_time():
    settings = AuctionSettings(
        elections_until=at("02T17:00"), changes_until=at("09T17:00"), needs_agreement=True
    )
    standing, refused = admit_elections(
        [
            Election("A", received=at("01T12:00")),
            Election("A", booking="fixed_float", received=at("08T12:00")),
            Election("A", received=at("10T12:00")),
            Election("B", received=at("08T12:00")),
            Election("C", auction=True, agreement=day("2020-10-03"), received=at("01T12:00")),
        ],
        settings,
    )
    assert [(each.account, each.booking, each.auction) for each in standing] == [
        ("A", "fixed_float", False),
        ("C", "basis", False),
    ]
    assert [each.account for each, _ in refused] == ["A", "B", "C"]
    with pytest.raises(InputError, match="needs a time in the column `received`"):
        admit_elections([Election("A")], settings)
