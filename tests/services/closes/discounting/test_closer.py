"""The register from day to day, across the transition."""

import sqlite3
from dataclasses import replace
from decimal import Decimal

import pytest

from conversion.discounting.results import Revaluation
from conversion.swaps.margin import MarginLine
from conversion.swaps.program import SwapProgram
from pricing.valuation import Mark
from reports.catalogue import TRANSITION
from reports.firms.discounting import RevaluedRow
from reports.inputs.programs import load_program
from services.closes.book.intake import Intake, encode_trade
from services.closes.book.news import News
from services.closes.book.trades import Entry, TradeBook
from services.closes.discounting.closer import DiscountingCloser
from services.closes.swaps.closer import SwapCloser
from services.runtime.migrations import migrated
from tests.discounting_support import (
    BOOK,
    FRIDAY,
    MARKET,
    MONDAY,
    PROGRAM,
    SURFACE,
    THURSDAY,
    held,
    message,
    swap,
    swaption,
    swaption_message,
)
from tests.register_support import cells
from tests.swap_support import day, libor_leg, schedule, sofr_leg, trade

TUESDAY = day("2020-10-20")
LIBOR = swap("2020-02-10", "2045-02-10")
LONGER = replace(
    MARKET,
    volatilities={**MARKET.volatilities, (TUESDAY, "USD-LIBOR"): SURFACE},
    curves={
        **MARKET.curves,
        **{(TUESDAY, name): nodes for (on, name), nodes in MARKET.curves.items() if on == MONDAY},
    },
)


def book_of(*messages):
    book = TradeBook(migrated(sqlite3.connect(":memory:")))
    for number, content in enumerate(messages):
        News(book).apply(Intake(PROGRAM).read(content, "test")[0], str(number))
    return book


def close(book, on, market=LONGER, closing=None):
    closing = closing or DiscountingCloser(PROGRAM, market, on)
    ((event, _),) = closing.close(book.page(on, "", 10))
    book.record([event])
    return event, next(event.positions())


def alignment(position, index, fixed_on, days):
    rate = MARKET.fixings[index, "1D"][fixed_on]
    return pytest.approx(-float(position.previous_adjusted_npv) * rate * days / 360, abs=0.005)


def test_the_papers_monday():
    def worth(npv):
        return Mark(Decimal(npv), Decimal(npv), Decimal(0), (Decimal(0), Decimal(0)))

    adjustment = Revaluation(worth(125), worth(126), "", ()).adjustment
    monday = MarginLine(LIBOR, "CLEARED", worth(140), Decimal(125), Decimal(0), cash_adjustment=adjustment)
    assert (monday.variation, adjustment, monday.net_cash_flow) == (15, -1, 14)


def test_margin_and_price_alignment_are_on_effr_up_to_friday_and_on_sofr_after():
    book = book_of(message(LIBOR))
    (_, thursday), (event, friday), (_, monday), (_, tuesday) = (
        close(book, on) for on in (THURSDAY, FRIDAY, MONDAY, TUESDAY)
    )
    moved = event.revaluation
    assert (friday.mark, friday.previous_adjusted_npv) == (moved.prior, thursday.mark.adjusted_npv)
    assert float(friday.price_alignment) == alignment(friday, "USD-EFFR", THURSDAY, 3)
    assert float(monday.price_alignment) == alignment(monday, "USD-SOFR", FRIDAY, 1)
    assert [each.cash_adjustment for each in (thursday, friday, monday, tuesday)] == [
        0,
        0,
        moved.adjustment,
        0,
    ]
    assert abs(moved.adjustment) > 100
    # The change of curve moves no value: Monday pays as if Friday had been marked on SOFR.
    assert monday.net_cash_flow - monday.price_alignment == monday.mark.adjusted_npv - moved.new.adjusted_npv


def test_a_sofr_swap_is_on_sofr_throughout():
    dates = schedule("2021-01-20", "2031-01-20")
    book = book_of(message(trade(sofr_leg(dates), libor_leg(dates), cleared="2020-01-10")))
    _, (_, friday), (_, monday) = (close(book, on) for on in (THURSDAY, FRIDAY, MONDAY))
    assert float(friday.price_alignment) == alignment(friday, "USD-SOFR", THURSDAY, 3)
    assert monday.cash_adjustment == 0


def test_a_trade_held_on_friday_moves_at_the_next_close_that_can_value_it():
    book = book_of(swaption_message())
    assert close(book, FRIDAY, BOOK.market)[0].outcome == "held"
    (late, monday), (_, tuesday) = close(book, MONDAY), close(book, TUESDAY)
    assert (late.outcome, monday.mark, late.revaluation.deltas) == ("revalued", late.revaluation.prior, ())
    assert tuesday.cash_adjustment == late.revaluation.adjustment != 0


def test_an_adjustment_is_paid_once_even_by_a_close_that_cannot_value_its_trade():
    book = book_of(swaption_message())
    (event, _), (_, monday) = close(book, FRIDAY), close(book, MONDAY, BOOK.market)
    assert (monday.cash_adjustment, monday.adjustment_due) == (event.revaluation.adjustment, 0)
    assert monday.mark is None
    _, tuesday = close(book, TUESDAY)
    assert (tuesday.cash_adjustment, tuesday.adjustment_due) == (0, 0)


def test_a_conversions_close_pays_the_adjustment_too():
    book = book_of(message(LIBOR))
    event, _ = close(book, FRIDAY)
    _, monday = close(
        book, MONDAY, closing=SwapCloser(load_program(SwapProgram, "usd-libor"), MARKET, MONDAY)
    )
    assert monday.cash_adjustment == event.revaluation.adjustment


def test_the_transition_report_keeps_to_cmes_types_or_says_where_it_cannot():
    trades = [held(swaption()), swap("2020-01-15", "2030-01-15", trade_id="T-1", account="NINECHARS")]
    entries = [Entry(each.trade_id, "", encode_trade(each), is_on_prior_curve=True) for each in trades]
    option, misfit = (event for event, _ in DiscountingCloser(PROGRAM, MARKET, FRIDAY).close(entries))
    row = cells(TRANSITION, RevaluedRow(FRIDAY, trades[0], option.revaluation))
    assert (row["PRODUCT_TYPE"], option.result.notes) == ("SWPTN", ())
    assert [note.partition(" does not fit")[0] for note in misfit.result.notes] == [
        "Position Account ID",
        "Cleared Trade ID",
    ]
