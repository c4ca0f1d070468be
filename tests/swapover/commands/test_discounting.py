"""`discounting` and `auction`, as a user runs them."""

import shutil
from dataclasses import replace
from decimal import Decimal

import pytest

from fpml.reading.documents import read_document
from reports.inputs.market import write_market
from tests.discounting_support import BOOK, FRIDAY, MARKET, MONDAY, THURSDAY, book_messages, swaption_message
from tests.support import EXAMPLES, swapover
from tests.swap_support import rows_in

ACCOUNTS, BIDS = EXAMPLES / "auction" / "accounts.csv", EXAMPLES / "auction" / "bids.csv"
DUTCH = "--style", "dutch", "--slices", 4, "--loss-limit-bp", 2


def confirmed(folder):
    return [trade for path in sorted(folder.glob("fpml/*")) for trade in read_document(path.read_bytes())]


def close(home, on, out, *more, status=0, market="market"):
    arguments = "--market", market, "--date", on, "--out", out
    return swapover("discounting", "trades", *arguments, *more, status=status, cwd=home)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The transition has run, into `friday`."""
    home = tmp_path_factory.mktemp("transition")
    (home / "trades").mkdir()
    for number, content in enumerate([*book_messages(24, accounts=3), swaption_message()]):
        (home / "trades" / f"{number}.xml").write_bytes(content)
    recent = {
        key: {on: rate for on, rate in rates.items() if on.year > 2008}
        for key, rates in MARKET.fixings.items()
    }
    write_market(replace(MARKET, fixings=recent), home / "market")
    (home / "elections.csv").write_text("account,booking,auction\nACC0,,yes\nACC1,fixed_float,yes\n")
    close(home, FRIDAY, "friday", "--elections", "elections.csv")
    return home


def test_the_transition_books_what_its_reports_say(home):
    out = home / "friday"
    for row in (report := rows_in(out, "IRSDIS_*_20201016_EOD.csv")):
        moved = Decimal(row["NPV_ADJ_NEW_DISC"]) - Decimal(row["NPV_ADJ_PRIOR_DISC"])
        assert Decimal(row["NPV_ADJ_DIFF"]) == moved == -Decimal(row["OFFSET_ADJ_AMT"])
    revalued = {row["trade_id"] for row in rows_in(out, "outcomes.csv") if row["outcome"] == "revalued"}
    assert {row["Cleared Trade ID"] for row in report} == revalued > {"7001"}
    account_of = {row["Cleared Trade ID"]: row["Position Account ID"] for row in report}
    by_trade = rows_in(out, "IRSDELTA_TRADE_*")
    for account in rows_in(out, "IRSDELTA_ACCOUNT_*"):
        own = [row for row in by_trade if account_of[row["Trade ID"]] == account["Position Acct Number"]]
        sums = {name: sum(Decimal(row[name]) for row in own) for name in account if name.endswith(" Year")}
        assert sums == {name: Decimal(account[name]) for name in sums}
        assert sum(map(abs, sums.values())) == Decimal(account["Gross Discounting DV01"])
    hedges = {row["Cleared Trade ID"]: row for row in rows_in(out, "IRSHEDGE_*")}
    assert sorted(hedges) == [trade.trade_id for trade in confirmed(out)]
    assert len(rows_in(out, "SDR_20201016.csv")) == len(hedges)
    assert {row["Position Account ID"] for row in hedges.values() if row["Pays"] == "FIXED"} == {"ACC1"}
    assert [row["Position Acct Number"] for row in rows_in(out, "auction/accounts.csv")] == ["ACC0", "ACC1"]


def test_the_confirmations_follow_cmes_schema(home, reference):
    swapover(
        "validate",
        home / "friday" / "fpml",
        home / "friday/auction/bidders/A/fpml",
        "--schemas",
        reference / "xsd",
    )


def test_an_earlier_day_books_nothing(home):
    assert "indicative" in close(home, THURSDAY, "thursday", "--elections", "elections.csv").stdout
    kinds = {path.name.split("_9")[0] for path in (home / "thursday").iterdir()}
    assert kinds == {
        "IRSDIS",
        "IRSDELTA_ACCOUNT",
        "IRSDELTA_TRADE",
        "IRSHEDGE",
        "IRSSPREAD",
        "IRSTR",
        "IRSCASH",
        "SETTLEMENT_20201015.csv",
        "outcomes.csv",
    }


def test_monday_pays_the_adjustments_with_or_without_fridays_register(home):
    close(home, MONDAY, "monday", "friday/fpml", "--previous", "friday")
    close(home, MONDAY, "alone", "friday/fpml")
    register = rows_in(home / "monday", "IRSTR_*")
    assert rows_in(home / "alone", "IRSTR_*") == register
    by_id = {row["Cleared Trade ID"]: row for row in register}
    for friday in rows_in(home / "friday", "IRSDIS_*"):
        row = by_id[friday["Cleared Trade ID"]]
        assert (row["Cash Adjustment"], row["Previous NPV Adj."]) == (
            friday["OFFSET_ADJ_AMT"],
            friday["NPV_ADJ_PRIOR_DISC"],
        )
    assert all(by_id[trade.trade_id]["NPV"] for trade in confirmed(home / "friday"))


def test_with_no_volatility_the_swaption_is_held_and_the_rest_moves(home, reference):
    done = swapover(
        "discounting", EXAMPLES / "primary", home / "trades" / "24.xml", "--market", reference / "market",
        "--date", FRIDAY, "--out", home / "shared", status=1,
    )  # fmt: skip
    assert "held 7001: no USD-LIBOR swaption volatility for 2020-10-16" in done.stdout
    assert len(rows_in(home / "shared", "IRSDIS_*")) == 14


def test_an_unknown_account_is_named_and_books_nothing(home, tmp_path):
    (tmp_path / "elections.csv").write_text("account,booking,auction\nNOBODY,basis,no\n")
    done = close(home, FRIDAY, tmp_path / "out", "--elections", tmp_path / "elections.csv", status=2)
    assert "account NOBODY is unknown" in done.stderr
    assert not list(tmp_path.glob("out/*"))


def test_a_curve_that_will_not_solve_is_named_and_books_nothing(home, tmp_path):
    write_market(
        replace(BOOK.market, fixings={}, curves={(FRIDAY, "USD-EFFR"): MARKET.curves[FRIDAY, "USD-EFFR"]}),
        tmp_path,
    )
    quotes = "".join(f"{FRIDAY},USD-SOFR,BASIS,{each}\n" for each in ("40Y,0.0004", "50Y,-0.2"))
    (tmp_path / "quotes.csv").write_text(f"value_date,curve,instrument,tenor,quote\n{quotes}")
    assert (
        "no discount factor gives BASIS 50Y"
        in close(home, FRIDAY, tmp_path / "out", status=2, market=tmp_path).stderr
    )
    assert not (tmp_path / "out").exists()


def test_the_papers_auction(tmp_path):
    assert "a fill of 0.4 bp" in swapover("auction", ACCOUNTS, BIDS, *DUTCH, "--out", tmp_path).stdout
    charges = [
        (row["account"], float(row["share"]), row["charge"]) for row in rows_in(tmp_path, "allocations.csv")
    ]
    assert charges == [
        ("A", 0.1, "200000.00"),
        ("B", 0.2, "400000.00"),
        ("C", 0.3, "600000.00"),
        ("D", 0.4, "800000.00"),
    ]
    assert [(row["bidder"], row["price"]) for row in rows_in(tmp_path, "awards.csv")] == [
        (n, "-500000.00") for n in "1234"
    ]

    assert (
        "not executed" in swapover("auction", ACCOUNTS, BIDS, *DUTCH[:-1], "0.39", "--out", tmp_path).stdout
    )
    assert (tmp_path / "allocations.csv").read_text() == "account,gross_dv01,share,charge\n"


def test_an_oversized_bid_is_named_and_books_nothing(tmp_path):
    (tmp_path / "bids.csv").write_text(f"{BIDS.read_text()}7,5,-1\n")
    done = swapover("auction", ACCOUNTS, tmp_path / "bids.csv", *DUTCH, "--out", tmp_path / "out", status=2)
    assert "row 8: bidder 7 bids for 5 slices" in done.stderr
    assert not (tmp_path / "out").exists()


def test_those_who_took_part_end_flat_and_pay_their_charge(home):
    (home / "bids.csv").write_text("bidder,slices,price\nX,4,-1000.01\n")
    swapover(
        "auction",
        "friday/auction/accounts.csv",
        "bids.csv",
        *DUTCH,
        "--rehedges",
        "friday",
        "--out",
        "sold",
        cwd=home,
    )
    offsets = confirmed(home / "sold")

    def legs(trades, flip):
        return sorted(
            repr((t.account, leg.pays ^ flip, leg.coupon, leg.notional, leg.schedule))
            for t in trades
            for leg in t.product.legs
        )

    assert legs(offsets, True) == legs(
        [trade for trade in confirmed(home / "friday") if trade.account in ("ACC0", "ACC1")], False
    )
    paid = {trade.account: (-fee.amount, str(fee.day)) for trade in offsets for fee in trade.product.fees}
    assert paid == {
        row["account"]: (Decimal(row["charge"]), "2020-10-20")
        for row in rows_in(home / "sold", "allocations.csv")
    }
    assert len(rows_in(home / "sold", "SDR_20201019.csv")) == len(offsets)

    error = swapover(
        "auction", ACCOUNTS, BIDS, *DUTCH, "--rehedges", "friday", "--out", "none", cwd=home, status=2
    ).stderr
    assert "account A is unknown" in error


def test_a_second_run_leaves_none_of_the_first_ones_swaps(home):
    shutil.copytree(home / "friday", home / "again")
    close(home, FRIDAY, "again", "--set", "messages.dialect=fpml-5.13")
    hedges = rows_in(home / "again", "IRSHEDGE_*")
    assert sorted(row["Cleared Trade ID"] for row in hedges) == [
        trade.trade_id for trade in confirmed(home / "again")
    ]
    assert not [path for path in (home / "again" / "auction").rglob("*") if path.is_file()]

    (home / "dear.csv").write_text("bidder,slices,price\nX,4,-1000\n")
    for limit, is_executed in ((2, True), (0, False)):
        arguments = "friday/auction/accounts.csv", "dear.csv", *DUTCH[:-1], limit, "--rehedges", "again"
        swapover("auction", *arguments, "--out", "twice", cwd=home)
        assert bool(confirmed(home / "twice")) == bool(rows_in(home / "twice", "SDR_*")) == is_executed


def test_every_account_is_told_the_spreads_at_which_its_basis_swaps_are_booked(home):
    rows = rows_in(home / "friday", "IRSSPREAD_*_20201016_EOD.csv")
    spreads = {row["Tenor"]: row["Breakeven Spread"] for row in rows if row["Position Account ID"] == "ACC0"}
    assert (list(spreads), len(rows)) == (
        ["2Y", "5Y", "10Y", "15Y", "20Y", "30Y"],
        6 * len(rows_in(home / "friday", "IRSDELTA_ACCOUNT_*")),
    )
    booked = [row for row in rows_in(home / "friday", "IRSHEDGE_*") if row["Position Account ID"] == "ACC0"]
    assert booked
    assert [round(Decimal(row["Rate"]), 10) for row in booked] == [
        Decimal(spreads[row["Tenor"]]) for row in booked
    ]


def test_only_an_invited_bidder_who_accepted_the_terms_and_prices_both_ways_wins(tmp_path):
    prices = {"Stranger": -1, "Unsigned": -2, "Late": -3, "OneWay": -4, "Sound": -5}
    rows = [f"{name},4,{price},{side}" for name, price in prices.items() for side in "AB"]
    rows.remove("OneWay,4,-4,B")
    (tmp_path / "bids.csv").write_text("\n".join(["bidder,slices,price,portfolio", *rows]))
    changes = [
        'auction.invited=["Unsigned", "Late", "OneWay", "Sound"]',
        "auction.terms_accepted={Late = 2020-10-20, OneWay = 2020-09-14, Sound = 2020-10-19}",
        "auction.two_way=true",
    ]
    flags = *DUTCH, "--portfolio", "A", "--out", tmp_path / "out", *(f"--set={each}" for each in changes)
    shown = swapover("auction", ACCOUNTS, tmp_path / "bids.csv", *flags, status=1).stdout
    assert [row["bidder"] for row in rows_in(tmp_path / "out", "awards.csv")] == ["Sound"]
    assert [shown.count(each) for each in ("not invited", "not accepted", "both portfolios")] == [2, 4, 1]
