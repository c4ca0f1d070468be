"""LCH's ways, and the conversion of FRAs, as settings."""

from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

import swapover as api
from conversion.ledger.postings import ZERO
from conversion.swaps.margin import positions
from fpml.schemas import SchemaSet
from fpml.writing.confirmations import ConfirmationWriter
from pricing.terms import UNADJUSTED, Adjustment, Fee, Fra
from reports.inputs.parties import read_reference
from reports.sdr.reporting import sdr_records
from tests.bus_support import DAY_AFTER, EVE, Desk, synthetic_messages
from tests.reports.inputs.test_parties import PARTIES
from tests.support import files_in, swapover
from tests.swap_support import (
    BOTH_CITIES,
    MARKET,
    NEW_YORK,
    PRIMARY,
    PROGRAM,
    close,
    dated,
    day,
    fixed_leg,
    libor_leg,
    rows_in,
    schedule,
    trade,
    vanilla,
)

FRAS, APART = "convert_fras=true", "compensation_on=separate_swap"
TERM = "2023-01-17", "2028-01-17"


def under(change, one, on=PRIMARY):
    return api.convert([one], MARKET, on, api.load_program(changes=[change]))[0]


def fra(start="2023-09-20", end="2023-12-20", trade_id="77", **changes):
    terms = Fra(
        True, "USD", Decimal(50_000_000), Decimal("0.02"), day(start), day(end), day(start), NEW_YORK,
        -2, Adjustment("NONE", ("GBLO",)), "ACT/360", "USD-LIBOR-BBA", ("3M",), "ISDA",
    )  # fmt: skip
    return replace(vanilla(trade_id=trade_id), product=replace(terms, **changes))


def test_only_the_overnight_leg_may_get_the_lag():
    original = trade(fixed_leg(schedule(*TERM, "6M", adjustment=BOTH_CITIES)), libor_leg(schedule(*TERM)))
    fixed, overnight = under("payment_lag_on=overnight_leg", original).conversion.successor.trade.product.legs
    assert dated(fixed.schedule) == dated(original.product.legs[0].schedule)[1:]
    assert fixed.schedule.payment_adjustment == BOTH_CITIES
    assert overnight == close(original).conversion.successor.trade.product.legs[1]


def test_with_no_spread_added_the_compensation_pays_for_it():
    usual, bare = close(vanilla()), under("add_spread=false", vanilla())
    assert bare.mark == usual.mark
    assert bare.conversion.successor.trade.product.legs[1].coupon.spread.initial == 0
    flows = api.explain(vanilla(), MARKET, PRIMARY).statements[-1].flows
    worth = sum(
        each.notional * each.year_fraction * (each.spread or 0) * each.discount_factor for each in flows
    )
    assert float(bare.conversion.compensation - usual.conversion.compensation) == pytest.approx(
        worth, abs=0.02
    )


def test_a_separate_swap_carries_the_compensation_and_changes_no_cash():
    usual, apart = close(vanilla()), under(APART, vanilla())
    short, successor, payment = apart.conversion.replacements
    paid = usual.conversion.successor.trade.product
    assert (short, successor.trade.product) == (usual.conversion.replacements[0], replace(paid, fees=()))
    assert (payment.trade.trade_id, payment.trade.product.fees) == ("810000000011001", paid.fees)
    assert ([leg.notional.initial for leg in payment.trade.product.legs], payment.mark.npv) == ([1, 1], 0)
    rows = [list(positions(each, Decimal(5), ZERO)) for each in (usual, apart)]
    assert len({sum(row.net_cash_flow for row in each) for each in rows}) == 1
    assert [(row.is_billed, row.mark.banking) for row in rows[1][2:]] == [
        (True, 0),
        (False, paid.fees[0].amount),
    ]


def test_a_separate_swap_is_explained_like_the_usual_conversion():
    usual, apart = (
        api.explain(vanilla(), MARKET, PRIMARY, api.load_program(changes=each)) for each in ([], [APART])
    )
    assert apart.causes == usual.causes
    assert apart.risk.after == pytest.approx(usual.risk.after, abs=1e-4)


@pytest.mark.parametrize("pays_fixed", [True, False])
def test_a_fra_becomes_an_overnight_swap_of_one_period(pays_fixed):
    original = fra(pays_fixed=pays_fixed, fees=(Fee(Decimal(9), day("2023-08-01"), UNADJUSTED),))
    left, result = close(original), under(FRAS, original)
    assert (left.outcome, result.outcome, result.mark) == ("out_of_scope", "converted", left.mark)
    (successor,) = result.conversion.replacements
    fixed, overnight = successor.trade.product.legs
    assert dated(fixed.schedule) == dated(overnight.schedule) == [("2023-09-20", "2023-12-20", "2023-12-22")]
    assert (fixed.pays, fixed.coupon.rate.initial, fixed.notional.initial) == (
        pays_fixed,
        Decimal("0.02"),
        50_000_000,
    )
    assert (overnight.coupon.index, overnight.coupon.spread.initial) == (
        "USD-SOFR-OIS Compound",
        Decimal("0.0026161"),
    )
    assert successor.trade.product.fees[0] == original.product.fees[0]
    assert result.mark.npv == successor.mark.npv + result.conversion.compensation
    assert abs(result.conversion.compensation) < abs(result.mark.npv) / 10
    explained = api.explain(original, MARKET, PRIMARY, api.load_program(changes=[FRAS]))
    assert sum(cause.amount for cause in explained.causes) == result.conversion.compensation
    assert explained.risk.after != explained.risk.before
    assert explained.risk.after == pytest.approx(explained.risk.before, rel=0.02)
    assert not explained.risk.is_unexplained


@pytest.mark.parametrize(
    ("original", "on", "outcome", "words"),
    [
        (fra(), EVE, "deferred", "converts on 2023-04-21"),
        (fra("2023-07-03", "2023-10-03"), PRIMARY, "left_to_mature", "no USD-LIBOR fixing after"),
        (fra("2023-01-17", "2023-04-17"), PRIMARY, "left_to_mature", "no USD-LIBOR fixing after"),
        (fra("2023-07-05", "2023-10-05"), PRIMARY, "converted", "replaced by"),
        (fra("2023-07-05", "2023-10-05"), day("2023-07-05"), "left_to_mature", "paymentDate is 2023-07-05"),
        (fra(end="2024-01-22", tenors=("3M", "6M")), PRIMARY, "converted", "replaced by"),
        (fra(index="USD-BSBY"), PRIMARY, "out_of_scope", "no floatingRateIndex is USD-LIBOR"),
        (fra(index="USD LIBOR 3M"), PRIMARY, "held", "looks like"),
        (fra(tenors=("5M",)), PRIMARY, "held", "5M"),
    ],
    ids=range(9),
)
def test_which_fras_convert(original, on, outcome, words):
    result = under(FRAS, original, on)
    assert (result.outcome, words in result.reason) == (outcome, True), result.reason


def test_a_fra_is_reported_under_its_own_upi_and_never_a_swaps(tmp_path):
    def reported(row):
        (tmp_path / "parties.csv").write_text(PARTIES)
        columns = "currency,index,tenor,notional_schedule,zero_coupon,upi"
        (tmp_path / "upis.csv").write_text(f"{columns}\nUSD,USD-LIBOR-BBA,3M,{row},QZXQ4R16245X\n")
        return sdr_records(fra(), [], datetime(2023, 4, 21, tzinfo=UTC), read_reference(tmp_path))[0]

    assert reported("FRA,no").upi == "QZXQ4R16245X"
    assert "for a FRA, of USD FIXED against USD-LIBOR-BBA 3M fra" in reported("constant,yes").missing


@pytest.mark.parametrize("dialect", ["cme", "fpml-5.13"])
def test_a_night_with_every_setting_is_the_same_on_files_and_on_the_bus(dialect, reference, tmp_path):
    changes = [FRAS, APART, "payment_lag_on=overnight_leg", "add_spread=false", f"messages.dialect={dialect}"]
    original = ConfirmationWriter(PROGRAM.messages, datetime(2023, 1, 1, tzinfo=UTC)).write(fra()).content
    book = [original, *synthetic_messages(20)]
    swapover("generate", "--swaps", 1, "--out", tmp_path)
    (tmp_path / "book").mkdir()
    for number, message in enumerate(book):
        (tmp_path / f"book/{number}.xml").write_bytes(message)
    settings = [part for change in changes for part in ("--set", change)]
    inputs = tmp_path / "book", "--market", tmp_path / "market", "--date", PRIMARY
    swapover("convert", *inputs, "--out", tmp_path / "files", *settings)
    schemas, sent = SchemaSet(reference / "xsd"), files_in(tmp_path / "files/fpml")
    assert [fault for message in sent.values() for fault in schemas.faults(message)] == []
    assert api.read_trades(tmp_path / "files/fpml/77-TERMINATED.xml")[0].product == fra().product
    rows = [row for row in rows_in(tmp_path / "files", "IRS_IBORCONV*") if row["Cleared Trade ID"] == "77"]
    assert [row["PRODUCT_TYPE"] for row in rows] == ["FRA", "FRA"]
    with closing(Desk(tmp_path / "bus.tape", "night", tmp_path)) as desk:
        desk.market()
        desk.trades(*book)
        desk.close_day(PRIMARY)
        desk.close_day(DAY_AFTER)
        desk.run(changes=changes)
        assert [finding for finding in desk.findings() if finding.breaks] == []
        desk.command("export", "--out", "bus", "--date", PRIMARY)
    assert files_in(tmp_path / "bus/fpml") == sent
