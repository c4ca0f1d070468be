"""Leaving cash flows out before parsing never changes what is read, or why a message is refused."""

from datetime import UTC, datetime
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from fpml.reading import documents, parser, stream_cache
from fpml.reading.cashflow_filter import without_payment_periods
from fpml.reading.documents import read_document
from fpml.writing.confirmations import ConfirmationWriter
from tests.swap_support import PROGRAM, converter, vanilla

TRADE = vanilla(termination="2024-01-17")
LEDGER = converter().convert([TRADE])[1]
MESSAGE = ConfirmationWriter(PROGRAM.messages, datetime(2023, 1, 1, tzinfo=UTC), LEDGER).write(TRADE).content
FLOWS = MESSAGE[MESSAGE.rindex(b"<cashflows>") : MESSAGE.rindex(b"</swapStream>")]
RATE = b"<fixedRate>0.03</fixedRate>"


def read_in_full(message):
    stream_cache._legs.clear()
    with (
        patch.object(parser, "without_payment_periods", lambda data: data),
        patch.object(documents.SplitMessage, "of", lambda data: None),
    ):
        return read_document(message)


@pytest.mark.parametrize("indented", [False, True])
def test_the_periods_are_left_out(indented):
    message = etree.tostring(etree.fromstring(MESSAGE), pretty_print=True) if indented else MESSAGE
    assert b"adjustedStartDate" not in without_payment_periods(message)
    assert read_document(message) == [TRADE]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (RATE, b"<fixedRate>0.03</spread>"),
        (RATE, b"<a1>0.03</a2>"),
        (RATE, b"<fixedRate>&#01;</fixedRate>"),
        (RATE, b"<fixedRate>\xff</fixedRate>"),
        (RATE, b"<trade/>"),
        (RATE, b"<spread>" * 260 + b"</spread>" * 260),
        (b"</paymentCalculationPeriod></cashflows>", b"</cashflows>"),
        (b"</paymentCalculationPeriod></cashflows>", b"</paymentCalculationPeriod>\x0c</cashflows>"),
        (b">true<", b">false<"),
        (b"</swap>", b"</swop>"),
        (b"</swap>", b"<!--%b--></swap>" % FLOWS.replace(b"-01-", b"--")),
        (b">901H<", b"><![CDATA[<paymentCalculationPeriod></paymentCalculationPeriod></cashflows>]]><"),
        *[(b"</header>", b"<a>" * n + FLOWS + b"</a>" * n + b"</header>") for n in (247, 248)],
    ],
    ids=range(14),
)
def test_an_awkward_message_reads_as_it_does_in_full(old, new):
    assert old in MESSAGE
    message = MESSAGE.replace(old, new, 1)
    assert read_document(message) == read_in_full(message)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(FLOWS)), st.integers(0, 30), st.text("<>/&-!?1a ]", max_size=3))
def test_damaged_cash_flows_read_as_they_do_in_full(start, length, patched):
    message = MESSAGE.replace(FLOWS, FLOWS[:start] + patched.encode() + FLOWS[start + length :])
    assert read_document(message) == read_in_full(message)
