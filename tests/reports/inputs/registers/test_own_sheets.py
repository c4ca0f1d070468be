"""Sheets as analysts keep them: their headings, their other columns and their slips."""

import json
import re
from datetime import date
from decimal import Decimal

import pytest

import swapover
from conversion.trade import Trade
from pricing.errors import InputError
from reports.inputs.registers.headings import ColumnChoices
from services.closes.book.inputs import BookInputs
from tests.register_support import PLAIN, plain_sheet, read, write_rows
from tests.support import EXAMPLES
from tests.swap_support import PRIMARY, PROGRAM, close, read_rows

# The cases that are refused, each with the cause. The others give the right values.
REFUSED = {
    "decimals-under-a-series-name": r"another unit: end its heading with \(decimal\)",
    "formula-saved-as-zero": "H2 is a formula",
    "formula-unsaved-prefixed-xml": "K2 is a formula",
    "hidden-sheet": "hidden sheet Desk two",
    "index-as-a-ticker": "'US0003M' is not an index",
    "lookback-column": "'lookback_days' may bear on money",
}
READ = """aud-fra-discounting empty-fill-style merged-cells percent-with-three-decimals strict-workbook
    term-in-an-unread-column unit-in-number-format"""


def converted_case(reference, name):
    sheets = reference / "cases/sheets"
    case, folder = json.loads((sheets / "expected.json").read_text())[name], sheets / name
    program = swapover.load_program(folder / case["args"][1]) if "args" in case else PROGRAM
    market = swapover.read_market(folder / "market" if (folder / "market").is_dir() else sheets / "market")
    trades = swapover.read_trades(folder / case["book"], program=program)
    results = swapover.convert(trades, market, date.fromisoformat(case["date"]), program)
    for each in results:
        if each.outcome == "held":
            raise InputError(each.reason)
    return case, {each.trade.trade_id: each for each in results}


@pytest.mark.parametrize("name", READ.split())
def test_a_case_has_its_right_values(reference, name):
    case, results = converted_case(reference, name)
    assert {key: float(each.mark.npv) for key, each in results.items()} == pytest.approx(
        case["npv"], abs=0.02
    )
    assert all(results[key].trade.account == account for key, account in case.get("accounts", {}).items())


@pytest.mark.parametrize("name", REFUSED)
def test_a_case_is_refused_for_its_cause(reference, name):
    with pytest.raises(InputError, match=REFUSED[name]):
        converted_case(reference, name)


@pytest.fixture
def sheet(tmp_path):
    def rows(*changes, names=(), ignored=(), **options):
        inputs = BookInputs(PROGRAM, choices=ColumnChoices.from_flags(names, ignored), **options)
        return [item for _, item in inputs.trades([plain_sheet(tmp_path / "book.csv", *changes)], None)]

    return rows


@pytest.mark.parametrize(
    "change",
    [
        {"trade_id": None, "Deal No": "1", "account": None, "Client": "A"},
        {"trade_id": None, "Trade Ref": "1", "notional": None, "Nominal": "10,000,000"},
        {"trade_id": None, "Deal #": "1", "notional": None, "currency": None, "Notional (USD)": "10000000"},
        {"notional": None, "Nominal (USD m)": "10", "fixed_rate": None, "Coupon (% p.a.)": "3"},
        {"fixed_rate": None, "Rate": "0.03", "fixed_day_count": None, "Fixed DCF": "30U/360"},
        {"Instrument": "Interest Rate Swap", "Trade Status": "Live", "Current Notional": "10000000"},
        {"Client": "Acme Ltd", "Trade Ref": "X9", "Comment": "replaces a cancelled trade", "Hedge flag": "Y"},
        {"MtM": "-1200.5", "Next Reset Date": "2023-07-17", "Initial Margin": "90000", "Par Rate": "3.6%"},
        {"tenor": "5Y", "index": "3M LIBOR"},
        {"tenor": "5Y", "Index Tenor": "3M"},
        {"Fixing Days": "2", "Lookback": "0", "Floor": "none"},
    ],
)
def test_usual_headings_and_harmless_columns_give_the_same_trade(sheet, change):
    assert sheet(change) == sheet({})


def test_the_user_maps_a_heading_or_sets_it_aside(sheet):
    own = {"trade_id": None, "Kontrakt": "1", "fixed_rate": None, "Stopa (%)": "3", "Sales fee": "40"}
    names = ["Kontrakt=trade_id", "Stopa (%)=fixed_rate"]
    assert sheet(own, names=names, ignored=["sales fee"]) == sheet({})
    assert sheet({"Desk": "D"}, names=["Desk=account"])[0].account == "D"
    assert sheet({"spread": "5bp"}, ignored=["spread"]) == sheet({})
    with pytest.raises(InputError, match="no column notionel: is it notional"):
        sheet({}, names=["Desk=notionel"])
    assert '--column "YOUR HEADING=trade_id"' in sheet(own)[0].reason
    assert (
        '--column "Deal No=trade_id"' in sheet({"trade_id": None, "Deal No": "1", "Trade Ref": "2"})[0].reason
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tenor": "5Y"}, "the swap's term"),
        ({"tenor": "1Y", "maturity_date": "2024-01-17"}, "the swap's term"),
        ({"Current Notional": "8000000"}, "differs from the notional"),
        ({"Current Notional": "0"}, "differs from the notional"),
        ({"notional": None, "Notional (ZAR)": "5"}, "its notional is given in ZAR"),
        ({"Margin": "15"}, "'Margin' may bear"),
        ({"Floor": "0%"}, "'Floor' may bear"),
        ({"ObsShift": "5"}, "'ObsShift' may bear"),
        ({"Reset Days": "0"}, "'Reset Days' may bear"),
        ({"Notional o/s": "4000000"}, "may bear"),
        ({"Active": "N"}, "'Active' may bear"),
        ({"State": "Cancelled"}, "it has 'Cancelled'"),
        ({"Kind": "Swaption"}, "it has 'Swaption'"),
        ({"X1": "ACT/365"}, "it has 'ACT/365'"),
        ({"Add-on": "15 bp"}, "it has '15 bp'"),
        ({"Floating Rate": "LIBOR + 15bp"}, "may bear"),
        ({"": "15bp"}, "has no heading"),
    ],
)
def test_a_term_that_is_not_read_holds_the_trade(sheet, change, cause):
    result = close(sheet(change | {"Desk": "Rates"})[0])
    assert result.outcome == "held"
    assert cause in result.reason


def test_a_year_is_the_indexs_tenor_where_other_rows_show_it(sheet):
    year, _ = sheet({"tenor": "1Y", "maturity_date": "2024-01-17"}, {})
    assert year.product.legs[1].coupon.tenor == "1Y"


def test_a_cancelled_trade_and_a_swaption_do_not_convert(sheet):
    results = map(close, sheet({"Trade Status": "Cancelled"}, {"Instrument": "Swaption"}))
    assert [each.outcome for each in results] == ["out_of_scope"] * 2


@pytest.mark.parametrize(
    "total", [{"trade_id": "Total"}, {"account": "A Total"}, {"notional": "=SUM(G2)"}, {}]
)
def test_a_total_row_is_no_trade_and_no_fault(tmp_path, total):
    path = plain_sheet(tmp_path / "book.csv", {}, dict.fromkeys(PLAIN, "") | {"notional": "2"} | total)
    (found,), notes = read(path)
    assert isinstance(found, Trade)
    assert "totals, and no trades: 3" in notes


def test_a_client_named_total_has_its_trades(sheet):
    assert sheet({"account": "Total"})[0].account == "Total"
    assert "maturity_date is empty" in sheet({"account": "Total", "maturity_date": ""})[0].reason


def test_an_empty_account_beside_named_ones_is_not_the_firms(sheet):
    assert "account is empty" in sheet({}, {"account": ""})[1].reason


def test_long_ids_that_all_end_in_zeros_were_rounded(sheet):
    rounded = {"trade_id": "123456789012345000"}
    assert "has rounded" in sheet(rounded)[0].reason
    assert sheet(rounded, {"trade_id": "123456789012345001"})[0].trade_id == "123456789012345000"


def test_a_rate_far_from_the_markets_level_is_refused(sheet):
    close_of = {"day": PRIMARY, "market": swapover.read_market(EXAMPLES / "market")}
    rows = [{"fixed_rate": None, "Fixed Rate (%)": each} for each in ("0.0425", "0.0425%", "0.35", "4.25")]
    slip, *others = sheet(*rows, **close_of)
    assert re.search(r"would be 0.0425%, where the market's rates are near 3\.\d\d%", slip.reason)
    rates = [each.product.legs[0].coupon.rate.initial for each in others]
    assert rates == [Decimal("0.000425"), Decimal("0.0035"), Decimal("0.0425")]


def test_other_slips_of_unit_are_refused(sheet):
    market = swapover.read_market(EXAMPLES / "market")
    (high,) = sheet({"fixed_rate": None, "Rate (%)": "42.5"}, day=PRIMARY, market=market)
    assert "where the market's rates are near" in high.reason
    assert "would be 15%" in sheet({"Spread (%)": "15"})[0].reason
    with pytest.raises(InputError, match="largest of the spreads, and looks like a decimal"):
        sheet({"Spread (%)": "0.0015"})


@pytest.mark.parametrize("name", ["US0003M Index", "USD-US0003M Index", "ICE 3M USD", "L+0"])
def test_a_nickname_does_not_pass_for_another_index(sheet, name):
    nickname, other = sheet({"index": name}, {"index": "USD-BSBY"})
    assert "is not an index that the program knows" in nickname.reason
    assert close(other).outcome == "out_of_scope"


def test_a_forward_swap_with_no_trade_date_is_held_by_the_business_date(sheet):
    (found,) = sheet({"effective_date": "2023-07-17"}, day=date(2023, 1, 5))
    assert found.cleared_date == date(2023, 1, 5)


def test_cmes_columns_in_a_plain_sheet_hold_nothing_more(reference, tmp_path):
    rows = read_rows(reference / "registers/cme.csv")
    header = [each for each in rows[0] if each != "CME Swap Indicator"]
    plain, _ = read(write_rows(tmp_path / "book.csv", rows, header), rates="percent")
    assert plain == read(reference / "registers/cme.csv")[0]
