"""Every third-party message, each in a close of its own, since the samples share trade ids."""

import csv
from contextlib import nullcontext
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from conversion.swaps.program import SwapProgram
from fpml.schemas import SchemaSet
from pricing.terms import Adjustment, Fra, Swaption
from reports.inputs.market import read_market
from reports.inputs.programs import load_program
from services.closes.swaps.closer import SwapCloser
from services.closes.swaps.standalone import StandaloneClose
from tests.fpml.messages import readable

# The USD LIBOR swaps that are alive on 2023-04-21, and the two files that are refused.
OUTCOMES = {
    "IRS-ex02-Fixed-Float": ("converted", "replaced by"),
    "USD_IRS_Submission": ("converted", "replaced by"),
    "ClearLink-requestClearingSample": ("converted", "replaced by"),
    "ClearLink-requestClearingTESTTRADE030": ("split", ""),
    "ird-ex06a-xccy-swap": ("held", "principalExchanges"),
    "ird-ex52-xccy-swap-fallback": ("held", "fallbackRate"),
    "ird-ex55-muni-basis-swap": ("held", "weeklyRollConvention"),
    "ird-ex30-swap-comp-avg-relative-date": ("held", "relativeEffectiveDate"),  # states no maturity
    "ClearLink-clearingConfirmedSample": ("rejected", "no trade element"),
    "ClearLink-requestClearingTESTTRADE080": (
        "left_to_mature",
        "rollConvention IMM",
    ),  # its dates are the 18th
}


def expected_of(path):
    data = path.read_bytes()
    is_libor_swap = b">USD-LIBOR" in data and b"<swaption>" not in data and b"<fra>" not in data
    return OUTCOMES.get(path.stem, ("left_to_mature" if is_libor_swap else "out_of_scope", ""))


def test_every_real_message_gets_its_outcome(reference, tmp_path):
    closing = SwapCloser(
        load_program(SwapProgram, "usd-libor"), read_market(reference / "market"), date(2023, 4, 21)
    )
    schemas = SchemaSet(reference / "xsd")
    paths = sorted((reference / "fpml").glob("*/*.xml"))
    assert OUTCOMES.keys() < {path.stem for path in paths}
    wrong = {}
    for path in paths:
        out = tmp_path / path.stem
        StandaloneClose(closing, out, workers=1).run([path], lambda *_: nullcontext(lambda _: None))
        row, *_ = csv.DictReader((out / "outcomes.csv").read_text().splitlines())
        outcome, named = expected_of(path)
        if row["outcome"] != outcome or named not in row["reason"] or not row["reason"]:
            wrong[path.stem] = row["outcome"], row["reason"]
        confirmations = [file.read_bytes() for file in out.glob("fpml/*.xml")]
        assert bool(confirmations) == (row["outcome"] in ("converted", "split"))
        for confirmation in confirmations:
            assert schemas.faults(confirmation) == []
            assert readable(confirmation)
    assert wrong == {}


@pytest.fixture
def sample(reference):
    return lambda name: readable(next((reference / "fpml").glob(f"*/{name}.xml")).read_bytes())


def test_a_submission_and_its_confirmation_have_the_same_terms(sample):
    submitted, confirmed = sample("USD_IRS_Submission"), sample("IRS-ex02-Fixed-Float")
    assert submitted.trade_id == confirmed.other_id("client_trade_id")
    assert {replace(leg, pays=True) for leg in submitted.product.legs} == {
        replace(leg, pays=True) for leg in confirmed.product.legs
    }


def test_an_lch_trade_has_the_senders_id_and_the_clearing_brokers_firm(sample):
    trade = sample("ClearLink-requestClearingTESTTRADE070")
    assert (trade.trade_id, trade.firm, str(trade.usi)) == (
        "TESTTRADE070",
        "CS2SCM",
        "USIPRE10001USI000000TRADE0021",
    )


def test_a_fra_is_read(sample):
    fra = sample("ird-ex08-fra").product
    assert isinstance(fra, Fra)
    assert (fra.pays_fixed, fra.currency, fra.notional, fra.fixed_rate) == (
        True,
        "CHF",
        25_000_000,
        Decimal("0.04"),
    )
    assert (fra.start, fra.end, fra.tenors, fra.fixing_days) == (
        date(1991, 7, 17),
        date(1992, 1, 17),
        ("6M",),
        -2,
    )


def test_a_swaption_is_read(sample):
    option = sample("Swaption-ex01").product
    assert isinstance(option, Swaption)
    assert (option.bought, option.straddle, option.expiry) == (True, False, date(2015, 7, 13))
    assert option.expiry_adjustment == Adjustment("PRECEDING", ("USNY",))
    assert [(fee.amount, fee.day) for fee in option.fees] == [(-500, date(2015, 1, 15))]
    assert sample("Swaption-ex03-Straddle-Physical-Exercise").product.straddle
