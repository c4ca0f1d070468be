"""What a clearing firm's own reader needs of the replacements' terms."""

from datetime import UTC, datetime

import pytest
from lxml import etree

from fpml.writing.confirmations import ConfirmationWriter
from pricing.terms import StubRate
from reports.catalogue import INDICATIVE
from reports.firms import indicative
from tests.register_support import cells
from tests.swap_support import (
    PRIMARY,
    PROGRAM,
    close,
    converter,
    dated,
    day,
    fixed_leg,
    libor_leg,
    schedule,
    trade,
)


def with_fixed_leg(libor, **changes):
    term = str(libor.schedule.effective), str(libor.schedule.termination)
    return trade(fixed_leg(schedule(*term, "1T", **changes)), libor)


def compounding_methods(original):
    """As written for the short swap."""
    (result,), flows_of = converter().convert([original])
    writer = ConfirmationWriter(PROGRAM.messages, datetime(2023, 1, 1, tzinfo=UTC), flows_of)
    message = etree.fromstring(writer.write(result.conversion.replacements[0].trade).content)
    return [element.text for element in message.iter("{*}compoundingMethod")]


def test_a_late_close_books_a_short_swap_while_its_lagged_payment_is_to_come():
    dates = schedule("2023-04-05", "2025-04-05", "3M", "6M", payment_lag=2)
    short, _ = close(with_fixed_leg(libor_leg(dates)), day("2023-07-05")).conversion.replacements
    assert dated(short.trade.product.legs[1].schedule) == [("2023-04-05", "2023-07-05", "2023-07-07")]


@pytest.mark.parametrize(("paying", "written"), [("6M", ["None"]), ("3M", [])])
def test_periods_that_add_up_to_one_payment_say_so(paying, written):
    libor = libor_leg(schedule("2023-02-15", "2025-02-15", "3M", paying))
    assert compounding_methods(with_fixed_leg(libor)) == written


def test_a_short_swap_of_one_stub_has_no_compounding_method():
    dates = schedule("2023-05-02", "2024-10-15", "3M", "6M", first_regular="2023-07-15")
    libor = libor_leg(dates, compounding="Flat", initial_stub=StubRate(("1M", "3M")))
    assert compounding_methods(with_fixed_leg(libor)) == []


def test_a_short_last_payment_is_placed_by_the_last_regular_one():
    libor = libor_leg(schedule("2023-04-10", "2025-04-10", "1M", "2M"), compounding="Flat")
    dates = close(with_fixed_leg(libor)).conversion.replacements[0].trade.product.legs[1].schedule
    assert (dates.first_payment, dates.last_regular_payment) == (None, day("2023-06-10"))
    assert [paid for *_, paid in dated(dates)] == ["2023-06-12", "2023-06-12", "2023-07-10"]


def test_the_indicative_report_starts_a_short_swap_with_its_earlier_leg():
    term = "2022-10-20", "2024-10-20"
    original = trade(fixed_leg(schedule(*term, "3M", payment_lag=2)), libor_leg(schedule(*term, "6M")))
    short, _ = indicative.rows(close(original), PRIMARY)
    assert cells(INDICATIVE, short)["Effective Date"] == "01/20/2023"
