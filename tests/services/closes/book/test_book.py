"""What each kind of news does to a book that lives across closes."""

import sqlite3
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

from fpml.writing.confirmations import ConfirmationWriter
from services.closes.book.claims import rule_on_files
from services.closes.book.intake import Intake
from services.closes.book.news import News
from services.closes.book.trades import TradeBook
from services.closes.swaps.closer import SwapCloser
from services.runtime.migrations import migrated
from tests.swap_support import MARKET, PROGRAM, day, fixed_leg, libor_leg, schedule, trade, vanilla
from topics.events.conversions import encode_event, read_trade_closed

EVE, NIGHT, NEXT_DAY = "2023-04-20", "2023-04-21", "2023-04-24"
SHORT_ID, SUCCESSOR_ID = "810100000011001", "810200000011001"
ORIGINAL = vanilla()
LONGER = vanilla(termination="2030-01-17")
AMENDED = replace(LONGER, status="AMENDED")
NETTED = vanilla(status="TERMINATED", terminating_event="FULL_NETTING")


class Desk:
    def __init__(self):
        self.book, self._intake, self._count = (
            TradeBook(migrated(sqlite3.connect(":memory:"))),
            Intake(PROGRAM),
            0,
        )

    def send(self, one, hour=0):
        """The reason, if it is refused."""
        message = (
            ConfirmationWriter(PROGRAM.messages, datetime(2023, 1, 1, hour, tzinfo=UTC)).write(one).content
        )
        self._count += 1
        (notice,) = self._intake.read(message, f"message {self._count}")
        return News(self.book).apply(notice, str(self._count))

    def close(self, on):
        closed = SwapCloser(PROGRAM, MARKET, day(on)).close(self.book.page(day(on), "", 100))
        events = [read_trade_closed(encode_event(event), "event") for event, _ in closed]
        self.book.record(events)
        return events

    def outcomes(self, on):
        return [(event.trade_id, event.outcome) for event in self.close(on)]


@pytest.fixture
def desk():
    return Desk()


def test_whether_the_holder_was_chosen_is_told_from_the_parties_not_from_any_text():
    writer = ConfirmationWriter(PROGRAM.messages, datetime(2023, 1, 1, tzinfo=UTC))
    message = writer.write(ORIGINAL).content.decode()
    in_utf16 = message.replace("UTF-8", "UTF-16").encode("utf-16")
    renamed = message.replace('"clearing_firm"', '"our_clearing_firm"').encode()
    notices = [Intake(PROGRAM).read(each, "", "901")[0] for each in (in_utf16, renamed)]
    assert [(each.problem, each.is_cme) for each in notices] == [(None, True), (None, False)]


def test_replacements_join_the_book_with_their_marks_and_are_not_converted_again(desk):
    desk.send(ORIGINAL)
    (event,) = desk.close(NIGHT)
    assert desk.book.page(day(NIGHT), "", 100) == []
    short, successor = desk.close(NEXT_DAY)
    assert (short.trade_id, short.outcome) == (SHORT_ID, "left_to_mature")
    assert (successor.trade_id, successor.outcome) == (SUCCESSOR_ID, "out_of_scope")
    marks = [each.mark.adjusted_npv for each in event.result.conversion.replacements]
    assert [short.previous_adjusted_npv, successor.previous_adjusted_npv] == marks


@pytest.mark.parametrize("amendment", [AMENDED, replace(LONGER, originating_event="TRADE_AMEND")])
def test_an_amendment_replaces_the_terms_and_keeps_the_margin(desk, amendment):
    desk.send(ORIGINAL)
    (before,) = desk.close(EVE)
    desk.send(amendment)
    (after,) = desk.close(NIGHT)
    assert after.result.trade.product == LONGER.product
    assert after.previous_adjusted_npv == before.result.mark.adjusted_npv


@pytest.mark.parametrize(
    ("messages", "stands"),
    [
        pytest.param([ORIGINAL, ORIGINAL], ORIGINAL, id="delivered twice"),
        pytest.param([ORIGINAL, AMENDED, ORIGINAL], AMENDED, id="delivered again after its amendment"),
        pytest.param([AMENDED, ORIGINAL], AMENDED, id="overtaken by its amendment"),
        pytest.param([ORIGINAL, NETTED, ORIGINAL], NETTED, id="delivered again after its termination"),
        pytest.param([NETTED, ORIGINAL], NETTED, id="overtaken by its termination"),
    ],
)
def test_stale_messages_change_nothing(desk, messages, stands):
    assert [desk.send(each) for each in messages] == [None] * len(messages)
    assert [event.result.trade for event in desk.close(NIGHT)] == [stands]


def test_a_second_clearing_with_other_terms_wins_and_the_first_is_accounted_for(desk):
    desk.send(ORIGINAL)
    desk.send(LONGER)
    first, second = desk.close(NIGHT)
    assert (first.source, first.outcome, "superseded by message 2" in first.reason) == (
        "message 1",
        "out_of_scope",
        True,
    )
    assert second.result.trade == LONGER


def test_a_netted_trade_returns_its_margin_and_leaves(desk):
    desk.send(ORIGINAL)
    (marked,) = desk.close(EVE)
    desk.send(NETTED)
    assert desk.send(AMENDED) == "trade 1001 is already terminated"
    _, netted = desk.close(NIGHT)
    (position,) = netted.positions()
    assert (netted.outcome, position.status) == ("out_of_scope", "TERMINATED")
    assert position.variation == -marked.result.mark.adjusted_npv
    assert desk.close(NEXT_DAY) == []


def test_a_matured_trade_banks_its_last_coupon_and_leaves(desk):
    desk.send(vanilla("2022-04-21", "2023-04-21"))
    (last,) = desk.close(EVE)[0].positions()
    assert (last.mark.adjusted_npv, last.mark.banking != 0) == (0, True)
    (matured,) = desk.close(NIGHT)
    assert (matured.outcome, list(matured.positions())) == ("left_to_mature", [])
    assert desk.close(NEXT_DAY) == []


@pytest.mark.parametrize("news", [AMENDED, NETTED, LONGER])
def test_news_of_a_converted_trade_is_rejected_and_names_its_replacements(desk, news):
    desk.send(ORIGINAL)
    desk.close(NIGHT)
    assert desk.send(ORIGINAL, hour=1) is None
    assert desk.send(news).endswith(f"replaced by {SHORT_ID} and {SUCCESSOR_ID} on {NIGHT}")
    assert desk.outcomes(NEXT_DAY) == [
        ("1001", "rejected"),
        (SHORT_ID, "left_to_mature"),
        (SUCCESSOR_ID, "out_of_scope"),
    ]


def test_a_replacement_can_be_amended_or_terminated(desk):
    desk.send(ORIGINAL)
    short, successor = (each.trade for each in desk.close(NIGHT)[0].result.conversion.replacements)
    assert desk.send(replace(short, status="TERMINATED", originating_event=None)) is None
    assert desk.send(replace(successor, originating_event="TRADE_AMEND", origin="CUST")) is None
    gone, changed = desk.close(NEXT_DAY)
    assert (gone.result.trade.status, changed.outcome, changed.result.trade.origin) == (
        "TERMINATED",
        "out_of_scope",
        "CUST",
    )


def test_another_account_cannot_take_a_trade_id(desk):
    desk.send(ORIGINAL)
    desk.send(replace(NETTED, account="902H"))
    rule_on_files(desk.book, day(NIGHT))
    refused, held = desk.close(NIGHT)
    assert (refused.reason, held.outcome) == (
        "tradeId 1001 belongs to another position account, 901H",
        "held",
    )


def test_a_held_trade_keeps_its_last_mark_until_it_is_valued_again(desk):
    desk.send(ORIGINAL)
    (marked,) = desk.close(EVE)
    dates = schedule("2023-01-17", "2028-01-17")
    desk.send(trade(fixed_leg(dates), libor_leg(dates, "2M"), status="AMENDED"))
    (held,) = desk.close(NIGHT)
    line = next(held.positions())
    assert (held.outcome, line.variation, line.net_cash_flow) == ("held", 0, Decimal("-96.87"))
    desk.send(AMENDED)
    (converted,) = desk.close(NEXT_DAY)
    assert (converted.outcome, converted.previous_adjusted_npv) == (
        "converted",
        marked.result.mark.adjusted_npv,
    )
    assert converted.previous_adjusted_npv != Decimal(0)


def test_refusals_come_on_arrival(desk):
    assert "before clearedDate" in desk.send(vanilla(cleared="2023-07-05"))
    dates = schedule("2023-01-17", "2028-01-17")
    assert "paymentFrequency 4M" in desk.send(
        trade(fixed_leg(replace(dates, payment_frequency="4M")), libor_leg(dates))
    )
