"""Correcting a past close's cash after its market is published again."""

import csv
import json
from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal

from fpml.reading.documents import read_document
from tests.bus_support import DAY_AFTER, PRIMARY, synthetic_book, synthetic_messages
from tests.discounting_support import FRIDAY, MARKET
from tests.market_slips import curve_times
from tests.services.closes.discounting import weekend
from tests.services.closes.listed import days
from tests.swap_support import rows_in
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, SDR
from topics.events.corrections import TRADE_CORRECTED, correction_event
from topics.events.discounting import any_event

SPLIT = date(2023, 3, 24)


def night(desk, market, swaps=30, split=True):
    desk.market(market)
    desk.trades(*synthetic_messages(swaps))
    for day in (SPLIT, PRIMARY)[not split :]:
        desk.close_day(day)
    desk.run()
    return desk


def correct(desk, market, day=PRIMARY, status=0):
    desk.market(market)
    shown = json.loads(desk.command("correct", day, "--run", "--json", status=status).stdout)
    desk.command("approve", day, "--run", status=status)
    return shown


def fees_confirmed(desk):
    """As a firm's system has them: each trade's upfront fees in its latest message."""
    latest = {
        trade.trade_id: trade
        for record in desk.records(CONFIRMATIONS)
        for trade in read_document(record.value)
    }
    fees = {
        key: [fee.amount for fee in each.product.fees if fee.kind == "UPFRONT_FEE"]
        for key, each in latest.items()
    }
    return {key: sum(own) for key, own in fees.items() if latest[key].status != "TERMINATED"}


def corrections(desk):
    return [
        correction_event(each)
        for each in desk.records(CONVERSIONS)
        if each.headers["type"] == TRADE_CORRECTED
    ]


def test_each_correction_books_only_what_is_left(make_desk):
    right, desk = night(make_desk(), synthetic_book().market), night(make_desk(), curve_times(1.05))
    assert fees_confirmed(desk) != fees_confirmed(right)
    first = correct(desk, curve_times(1.02))
    desk.forget_state()
    second = correct(desk, synthetic_book().market)
    assert fees_confirmed(desk) == fees_confirmed(right)
    paid = [-Decimal(each["house_net_cash"]) for each in (first, second)]
    assert all(paid)
    assert (
        sum(paid)
        == right.cycles()[1].totals.cash["compensation"] - desk.cycles()[1].totals.cash["compensation"]
    )
    assert correct(desk, synthetic_book().market)["outcomes"].keys() == {"unchanged"}
    ids = [record.headers["message-id"] for topic in (CONFIRMATIONS, SDR) for record in desk.records(topic)]
    assert max(Counter(ids).values()) == 1

    desk.command("export", "--out", "out", "--date", PRIMARY)
    amended = {each.trade.trade_id for event in corrections(desk) for each in event.amendments}
    assert {path.name for path in desk.folder.glob("out/fpml/*-AMENDED.xml")} == {
        f"{each}-AMENDED.xml" for each in amended
    }
    rows = rows_in(desk.folder, "out/IRSCORR_*")
    assert len(list(desk.folder.glob("out/fpml/*-AMENDED*"))) == len(rows) > len(amended)
    assert sum(Decimal(row["FEE_AMOUNT"]) for row in rows) == sum(paid)
    actions = Counter(
        row["Action type"] for row in csv.DictReader((desk.folder / "out/SDR_20230421.csv").open())
    )
    assert actions["MODI"] == len(rows)

    for each in (right, desk):
        each.close_day(DAY_AFTER)
        each.run()

    def banked(one):
        events = [
            any_event(r) for r in one.records(CONVERSIONS) if r.headers["business-date"] == str(DAY_AFTER)
        ]
        return sum(position.banking for event in events for position in event.positions())

    assert banked(desk) - banked(right) == sum(paid)
    assert not any(finding.breaks for finding in desk.findings())
    assert desk.breaks_by_night() == []


def test_terms_that_were_fixed_from_the_wrong_market_stand_and_their_worth_is_paid(make_desk):
    right, desk = (
        night(make_desk(), market, swaps=90, split=False)
        for market in (synthetic_book().market, curve_times(1.05))
    )
    assert "split" in desk.outcomes()
    assert "held" not in correct(desk, synthetic_book().market)["outcomes"]
    paid = []
    for each in (right, desk):
        each.close_day(DAY_AFTER)
        each.run()
        paid.append(Counter())
        for row in rows_in(each.folder, "reports/IRSCASH_*"):
            if row["amount"] and row["kind"] != "price_alignment":
                paid[-1][row["account"]] += Decimal(row["amount"])
    # The two nights' replacements differ, and so does their interest over the weekend.
    assert max(abs(paid[0][account] - paid[1][account]) for account in paid[0]) < 5


def test_a_restated_fixing_is_flagged_until_it_is_corrected(desk):
    market, series = synthetic_book().market, ("USD-SOFR", "1D")
    wrong = {**market.fixings[series], date(2023, 4, 20): 0.058}
    night(desk, replace(market, fixings={**market.fixings, series: wrong}), swaps=5).market(market)

    def flags():
        shown = json.loads(desk.command("preview", DAY_AFTER, "--run", "--json").stdout)
        return [each["detail"] for each in shown["controls"] if each["name"] == "restated-market"]

    (flag,) = flags()
    assert "2023-04-20" in flag and "`swapover correct 2023-04-21`" in flag
    correct(desk, market)
    assert flags() == []


def test_a_correction_needs_an_approval_and_passes_the_controls(desk):
    night(desk, synthetic_book().market).market(curve_times(10))
    assert "control curve-move failed" in desk.command("correct", PRIMARY, "--run", status=1).stdout
    desk.market()
    desk.close_day(program={**desk.cycles()[1].started.program, "kind": "correction"})
    desk.run()
    assert "needs an approval" in desk.cycles()[-1].verdict.reason
    assert "has not been closed" in desk.command("correct", DAY_AFTER, status=2).stderr


def test_a_transitions_adjustments_are_corrected_by_a_fee_on_each_swap(make_desk):
    def adjustments(one):
        events = [
            any_event(each) for each in one.records(CONVERSIONS) if each.headers.get("status") == "revalued"
        ]
        return {event.trade_id: event.revaluation.adjustment for event in events}

    right, desk = make_desk(), make_desk()
    for each in (right, desk):
        each.market(MARKET if each is right else curve_times(1.05, FRIDAY, MARKET))
        each.trades(*weekend.TRADES[:-1])
        each.close_day(FRIDAY)
        each.run(**weekend.SETTINGS)
    paid = adjustments(desk)
    correct(desk, MARKET, FRIDAY)
    assert paid != adjustments(right)
    assert {each.trade_id: paid[each.trade_id] + each.cash for each in corrections(desk)} == adjustments(
        right
    )
    assert not any(finding.breaks for finding in desk.findings())
    assert desk.breaks_by_night() == []


def test_a_futures_close_has_nothing_that_a_fee_could_correct(desk):
    days.settle(desk)
    desk.close_day(days.CONVERSION)
    desk.run(**days.RUN)
    assert "no fee can mend" in desk.command("correct", days.CONVERSION, status=2).stderr
