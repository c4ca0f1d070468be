"""The ledger in a close: skipped days, missing fixings, its reports, opening balances and its proof."""

import json
from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from conversion.ledger.postings import Posting
from conversion.swaps.scope import has_run_off
from conversion.trade import Trade
from fpml.writing.confirmations import ConfirmationWriter
from pricing.payments import payments
from pricing.terms import Adjustment, Fee, Fra
from reports.inputs.market import write_market
from reports.inputs.programs import program_settings
from swapover import load_program
from swapover.synthetic.book import SyntheticBook
from tests.support import files_in, swapover
from tests.swap_support import MARKET, NEW_YORK, PRIMARY, PROGRAM, close, converter, day, rows_in, vanilla
from topics import catalogue

THURSDAY, FRIDAY, MONDAY = DAYS = "2023-04-20", "2023-04-21", "2023-04-24"
TRADES = [
    vanilla("2022-10-24", "2027-10-24", trade_id="1"),  # both legs pay on Monday
    vanilla("2021-04-24", "2023-04-24", trade_id="2"),  # and for the last time
    vanilla(trade_id="3", fees=(Fee(Decimal("1234.56"), day(MONDAY), NEW_YORK),)),
    vanilla(trade_id="4"),
]
MESSAGES = [
    each.content
    for each in ConfirmationWriter(PROGRAM.messages, PROGRAM.close.moment(date(2023, 1, 10))).write_all(
        TRADES
    )
]
LATER = ["dates.primary=2023-05-12"]
FIXING = ("USD-LIBOR", "3M"), date(2023, 1, 20)  # of Monday's floating coupons


def cash_by_trade(folder):
    """Without price alignment, which follows each day's margin."""
    cash = Counter()
    for row in rows_in(folder, "**/IRSTR_*"):
        if row["Net Cash Flow"]:
            parts = [Decimal(row[name]) for name in ("Variation", "Banking Next Day", "Price Alignment")]
            assert sum(parts) == Decimal(row["Net Cash Flow"])
            cash[row["Cleared Trade ID"]] += sum(parts[:2])
    return dict(cash)


def on_the_bus(desk, days, market=MARKET, changes=LATER):
    desk.market(market)
    desk.trades(*MESSAGES)
    for each in days:
        desk.close_day(day(each))
    desk.run(changes=changes)
    assert not any(finding.breaks for finding in desk.findings())
    return cash_by_trade(desk.folder / "reports")


def without_the_fixing():
    series, missing = FIXING
    rates = {when: rate for when, rate in MARKET.fixings[series].items() if when != missing}
    return replace(MARKET, fixings={**MARKET.fixings, series: rates})


def test_a_skipped_day_loses_no_coupon_on_the_bus_or_on_files(make_desk, tmp_path):
    daily, skipping = make_desk(partitions=1), make_desk(partitions=1)
    assert on_the_bus(skipping, (THURSDAY, MONDAY)) == on_the_bus(daily, DAYS)
    assert "business days from 2023-04-21 were skipped" in skipping.command("status").stdout
    caught_up = {
        row["Cleared Trade ID"]: row["Caught Up"] for row in rows_in(skipping.folder, "*/IRSTR_*0424*")
    }
    assert (caught_up["3"], caught_up["4"]) == ("1234.56", "0.00")
    write_market(MARKET, tmp_path / "market")
    for number, message in enumerate(MESSAGES):
        (tmp_path / f"{number}.xml").write_bytes(message)
    command = "convert", *tmp_path.glob("*.xml"), "--market", "market", "--set", *LATER, "--out", "out"
    swapover(*command, "--date", THURSDAY, cwd=tmp_path)
    assert "were skipped" in swapover(*command, "--date", MONDAY, "--previous", "out", cwd=tmp_path).stdout
    assert files_in(skipping.folder / "reports").items() <= files_in(tmp_path / "out").items()


def test_a_trade_that_converts_after_a_gap_banks_what_it_missed(make_desk):
    changes = [f"dates.primary={MONDAY}"]
    daily, skipping = (
        on_the_bus(make_desk(partitions=1), days, changes=changes) for days in (DAYS, DAYS[::2])
    )
    assert skipping == daily
    assert len(daily) > len(TRADES)


@pytest.mark.parametrize("lacking", [(FRIDAY,), (FRIDAY, MONDAY), (MONDAY,)])
def test_a_coupon_whose_fixing_is_missing_banks_once_it_is_published(make_desk, lacking):
    tuesday = day("2023-04-25")
    curves = {
        (tuesday, name): {at: df for at, df in nodes.items() if at > tuesday}
        for (on, name), nodes in MARKET.curves.items()
        if str(on) == MONDAY
    }
    whole, desk = replace(MARKET, curves={**MARKET.curves, **curves}), make_desk(partitions=1)
    on_the_bus(desk, lacking, replace(without_the_fixing(), curves=whole.curves))
    desk.forget_state()
    cash = on_the_bus(desk, [str(tuesday)], whole)
    daily = on_the_bus(make_desk(partitions=1), [*DAYS[DAYS.index(lacking[0]) :], str(tuesday)], whole)
    assert cash == daily


def test_a_coupon_that_cannot_be_worked_out_stays_owed_and_is_named(desk):
    on_the_bus(desk, (THURSDAY, MONDAY), without_the_fixing())
    notes = {event.key: event.result.notes for event in desk.events(day(MONDAY)) if event.result.notes}
    assert notes == dict.fromkeys("12", ("still owed: no USD-LIBOR 3M fixing for 2023-01-20",))
    assert "no USD-LIBOR 3M fixing for 2023-01-20" in desk.command("status").stdout


def test_a_fra_that_settled_in_the_gap_is_owed_what_its_eve_would_have_banked():
    dates = day(MONDAY), day("2023-07-24"), day(MONDAY), NEW_YORK, -2, Adjustment("NONE", ("GBLO",))
    fra = Fra(
        True, "USD", Decimal(10**7), Decimal("0.01"), *dates, "ACT/360", "USD-LIBOR-BBA", ("3M",), "ISDA"
    )
    eve = close(Trade("5", "901", "901H", day("2023-01-10"), day("2023-01-10"), fra))
    (owed,), paid = payments([(fra, PRIMARY), (fra, day(MONDAY))], converter(day(MONDAY)).pricer)
    assert (owed.amount, paid) == (eve.mark.banking, [])
    assert eve.mark.banking


def test_two_currencies_close_the_same_days_as_each_would_alone(make_desk):
    days, together, alone = [date(2021, 12, each) for each in (2, 3, 6)], make_desk(partitions=2), {}
    for number, name in enumerate(("jpy-libor", "chf-libor")):
        book, alone[name] = SyntheticBook(load_program(name), 1), make_desk(partitions=2)
        for desk in together, alone[name]:
            desk.market(book.market)
            desk.trades(
                *(each.content for each in book.messages(range(6 * number, 6 * number + 6))), source=name
            )
    for on in days:
        for name, desk in alone.items():
            for each in desk, together:
                each.close_day(on, program=program_settings(name))
    together.close_day(days[-1], program=program_settings("jpy-libor"))
    for desk in together, *alone.values():
        desk.run()
    assert [cycle.state for cycle in together.cycles()] == ["complete"] * 6 + ["refused"]
    apart = [row for desk in alone.values() for row in rows_in(desk.folder, "reports/IRSTR_*")]
    assert sorted(map(str, rows_in(together.folder, "reports/IRSTR_*"))) == sorted(map(str, apart))
    ids = [record.headers["message-id"] for record in together.records(catalogue.CONVERSIONS)]
    assert len(ids) == len(set(ids))
    together.command("reconcile")
    assert together.breaks_by_night() == []


def test_a_trade_in_another_currency_keeps_its_fee_for_its_own_program():
    ended = vanilla("2021-04-19", "2023-04-19", fees=(Fee(Decimal(1774), day(MONDAY), NEW_YORK),))
    assert [has_run_off(ended, day(each)) for each in (FRIDAY, MONDAY, "2023-04-25")] == [False, False, True]


@pytest.mark.parametrize("comes_late", [False, True])
def test_a_book_that_is_taken_over_is_paid_only_what_the_old_system_had_not(make_desk, comes_late):
    whole, desk = make_desk(partitions=1), make_desk(partitions=2)
    on_the_bus(whole, DAYS)
    (register,) = whole.folder.glob("reports/IRSTR_*0420*")
    if comes_late:
        on_the_bus(desk, [FRIDAY])
    desk.command("publish", "balances", register)
    paid = on_the_bus(desk, DAYS[1 + comes_late :])
    register.unlink()
    assert paid == cash_by_trade(whole.folder / "reports")
    if not comes_late:
        assert files_in(desk.folder / "reports").items() >= {
            each for each in files_in(whole.folder / "reports").items() if "0420" not in each[0]
        }


def test_a_balance_of_no_trade_is_named_and_one_of_a_later_day_refuses_the_close(desk):
    heading = "date,account,trade_id,margin\n"
    for name, on in (("right.csv", THURSDAY), ("ahead.csv", "2023-04-25")):
        (desk.folder / name).write_text(f"{heading}{on},901H,77,1000.00\n")
    (desk.folder / "garbled.csv").write_text(f"currency,{heading}USD.,{THURSDAY},901H,77,1000.00\n")
    assert "is not a currency code" in desk.command("publish", "balances", "garbled.csv", status=2).stderr
    desk.command("publish", "balances", "right.csv")
    on_the_bus(desk, [FRIDAY])
    (refused,) = [event for event in desk.events() if event.outcome == "rejected"]
    assert "no open trade for 1 opening balance, such as that of 77" in refused.reason
    desk.command("publish", "balances", "ahead.csv")
    on_the_bus(desk, [MONDAY])
    assert "is of 2023-04-25" in desk.cycles()[-1].verdict.reason


def test_treasury_gets_the_days_cash_and_the_fees_of_a_period(desk):
    on_the_bus(desk, DAYS, changes=[])
    for name, first in (("all", THURSDAY), ("later", MONDAY)):
        desk.command("export", "--out", name, "--since", first)
    (bill,) = rows_in(desk.folder, "all/CONVERSION_FEES*")
    billed = [Decimal(row["billed"]) for row in rows_in(desk.folder, "all/IRSCASH_*") if row["billed"]]
    assert (bill["firm"], bill["successors"], Decimal(bill["conversion_fees"])) == ("901", "3", -sum(billed))
    assert rows_in(desk.folder, "later/CONVERSION_FEES*") == []
    (settlement,) = rows_in(desk.folder, "all/SETTLEMENT_20230421*")
    cash = sum(Decimal(row["Net Cash Flow"]) for row in rows_in(desk.folder, "all/IRSTR_*0421*"))
    assert (settlement["value_date"], Decimal(settlement["amount"])) == (MONDAY, cash)
    assert json.loads(desk.command("status", "--json").stdout)["cycles"][1]["house_net_cash"] == str(-cash)


@pytest.mark.parametrize("kind", ["variation", "price_alignment", "coupon", "fee", "compensation"])
def test_reconcile_finds_a_worker_that_posts_a_cent_too_much(desk, monkeypatch, kind):
    def generous(trade_id, its_kind, amount, *more, **named):
        return Posting(trade_id, its_kind, amount + Decimal("0.01") * (its_kind == kind), *more, **named)

    monkeypatch.setattr("conversion.ledger.settlement.Posting", generous)
    desk.market(MARKET)
    desk.trades(*MESSAGES)
    for each in DAYS:
        desk.close_day(day(each))
    desk.run()
    assert any(finding.breaks for finding in desk.findings(day(FRIDAY)))
