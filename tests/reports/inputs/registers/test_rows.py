import gzip
import tracemalloc
import zipfile
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace
from openpyxl import Workbook

import swapover
from conversion.trade import Trade
from pricing.errors import InputError
from pricing.terms import Fra, StubRate
from services.closes.book.inputs import BookInputs
from tests.register_support import PLAIN, plain_sheet, read
from tests.swap_support import BOTH_CITIES, PROGRAM, close, fixed_leg, libor_leg, schedule, trade

DATES = "2023-01-17", "2028-01-17"
LEGS = (
    fixed_leg(schedule(*DATES, "6M", adjustment=BOTH_CITIES)),
    libor_leg(schedule(*DATES, adjustment=BOTH_CITIES)),
)


@pytest.fixture
def sheet(tmp_path):
    def rows(*changes, rates=None):
        return read(plain_sheet(tmp_path / "book.csv", *changes), rates=rates)[0]

    return rows


def fixed_rates(trades):
    return [str(each.product.legs[0].coupon.rate.initial.normalize()) for each in trades]


def test_a_plain_row_takes_the_programs_conventions_and_says_so(tmp_path):
    (found,), notes = read(plain_sheet(tmp_path / "book.csv", {"desk": "rates"}))
    assert found == replace(
        trade(*LEGS, trade_id="1", cleared=DATES[0]), firm="998", account="A", usi=None, origin=None
    )
    for note in (
        "calendars: GBLO and USNY (1 trade)",
        "day count: ACT/360",
        "not read: desk",
        "cleared date",
    ):
        assert note in notes


@pytest.mark.parametrize(
    "spelling",
    [
        {"index": "3M LIBOR", "tenor": None},
        {"index": "usd libor", "tenor": "3 months"},
        {"index": "USD-LIBOR-3M", "currency": None},
        {
            "index": "LIBOR-BBA",
            "direction": "P",
            "fixed_frequency": "Semi-annual",
            "notional": "10,000,000.00",
        },
        {"fixed_frequency": None, "fixed_day_count": None, "fixed_rate": "300bp"},
        {"effective_date": "17-Jan-23", "maturity_date": "17/01/2028", "firm": "998.0"},
        {"calendars": "USNY+GBLO", "business day convention": "Modified Following", "amortising": "No"},
    ],
)
def test_other_spellings_are_the_same_swap(sheet, spelling):
    (found,) = sheet(spelling)
    assert (found.product.legs, found.firm) == (LEGS, "998")


@pytest.mark.parametrize(
    ("dates", "roll"),
    [
        (("2023-04-30", "2028-10-31"), "EOM"),
        (("2023-02-28", "2028-08-30"), "30"),
        (("2023-03-15", "2028-03-15"), "15"),
        (("2023-06-21", "2026-06-17"), "IMM"),
        (("2023-01-15", "2028-01-18"), "15"),  # the maturity is given adjusted
    ],
)
def test_the_roll_is_the_one_that_the_dates_fit(sheet, dates, roll):
    (found,) = sheet(dict(zip(("effective_date", "maturity_date"), dates, strict=True)))
    assert {leg.schedule.roll for leg in found.product.legs} == {roll}


def test_a_roll_day_from_a_data_frame_is_that_day(sheet):
    assert sheet({"roll": "3.0"})[0].product.legs[0].schedule.roll == "3"


def test_optional_columns_give_stubs_spreads_fees_and_other_products(sheet):
    stubbed, sofr, fra = sheet(
        {"effective_date": "2022-12-05", "stub": "short front", "spread": "12.5bp", "fee": "-1500"}
        | {
            "fee_date": "2023-05-02",
            "LEG2_INITIAL_STUBRATE_INDEX1": "1M",
            "LEG2_INITIAL_STUBRATE_INDEX2": "3M",
        },
        {"index": "SOFR", "tenor": ""},
        {"product": "FRA", "effective_date": "2023-05-17", "maturity_date": "2023-08-17"},
    )
    floating = stubbed.product.legs[1]
    assert (floating.schedule.roll, floating.coupon.spread.initial) == ("17", Decimal("0.00125"))
    assert (floating.coupon.initial_stub, stubbed.product.fees[0].amount) == (StubRate(("1M", "3M")), -1500)
    assert sofr.product.legs[1].coupon.index == "USD-SOFR-OIS Compound"
    assert [leg.schedule.payment_lag for leg in sofr.product.legs] == [2, 2]
    assert isinstance(fra.product, Fra)
    assert (fra.product.pays_fixed, fra.product.payment, fra.product.fixing_days) == (
        True,
        date(2023, 5, 17),
        -2,
    )
    results = [close(each) for each in (stubbed, sofr, fra)]
    assert [each.outcome for each in results] == ["converted", "out_of_scope", "out_of_scope"]
    assert all(each.mark for each in results)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"LEG2_NOTIONAL_TYPE": "Schedule"}, "LEG2_NOTIONAL_TYPE is Schedule, and the row lacks its steps"),
        ({"LEG1_CURRENT_NOTIONAL": "8000000"}, "differs from the notional"),
        ({"Amortising": "Yes"}, "'Amortising' may bear on money"),
        ({"Floor": "0.5%"}, "'Floor' may bear on money"),
        ({"effective_date": "2022-12-05"}, "give a stub column"),
        ({"float_frequency": "6M"}, "does not say how 3M periods compound into 6M payments"),
        ({"tenor": ""}, "no tenor"),
        ({"PV_FEES": "1200.50"}, "a fee whose amount and date"),
        ({"product": "VNS"}, "all the terms of a VNS"),
        ({"LEG2_CCY": "EUR", "LEG2_INDEX": "USD-LIBOR-BBA"}, "cross-currency"),
        ({"LEG2_INITIAL_FIXING_DATE_OFFSET": "-5D"}, "a first fixing"),
    ],
)
def test_a_missing_economic_term_holds_the_trade(sheet, change, cause):
    result = close(sheet(change)[0])
    assert result.outcome == "held"
    assert cause in result.reason


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"notional": "ten"}, "notional 'ten' is not a number"),
        ({"notional": "-5"}, "is negative"),
        ({"maturity_date": "2020-01-17"}, "is not after"),
        ({"effective_date": "03/04/2023"}, "do not settle"),
        ({"direction": "buy"}, "write it like P or R"),
        ({"LEG2_DIRECTION": "P"}, "contradict"),
        ({"fixed_day_count": "30/365"}, "is not known"),
        ({"fixed_rate": ""}, "fixed_rate is empty"),
        ({"index": "6M LIBOR"}, "contradicts the tenor"),
        ({"trade_id": "1.23457E+11"}, "a spreadsheet has rounded"),
        ({"trade_id": "#REF!"}, "'#REF!' is what a failed formula or lookup leaves"),
        ({"account": "#N/A"}, "'#N/A' is what a failed formula or lookup leaves"),
        ({"account": "A\x01"}, "control character"),
        ({"LEG1_RATE_STEPS": "2024-01-17=3.5"}, "is not steps"),
    ],
)
def test_a_bad_row_is_named_and_the_rest_are_read(sheet, change, cause):
    before, bad, after = sheet({}, change, {})
    assert cause in bad.reason
    assert before.product.legs == after.product.legs == LEGS


def test_rows_that_share_an_id_are_all_refused(sheet):
    first, other, again = sheet({}, {}, {"trade_id": "1", "notional": "5"})
    assert isinstance(other, Trade)
    assert "more than one row" in first.reason
    assert first.reason == again.reason


def test_rows_share_an_id_however_it_is_spelt(sheet):
    rows = sheet({"trade_id": "12"}, {"trade_id": "12.0", "notional": "5"})
    assert ["more than one row" in each.reason for each in rows] == [True, True]


@pytest.mark.parametrize(("cell", "cause"), [("#N/A", "a failed formula"), ("1.23457E+11", "has rounded")])
def test_rows_whose_ids_were_ruined_alike_are_not_called_repeats(sheet, cell, cause):
    rows = sheet({"trade_id": cell}, {"trade_id": cell})
    assert [cause in each.reason for each in rows] == [True, True]


@pytest.mark.parametrize(
    ("cells", "flag", "expected"),
    [
        (["0.02", "0.035"], None, ["0.02", "0.035"]),
        (["2", "3.5", "0.15", "0"], None, ["0.02", "0.035", "0.0015", "0"]),
        (["2.125", "3.5%"], None, ["0.02125", "0.035"]),
        (["0.05", "0.2"], "percent", ["0.0005", "0.002"]),
        (["0.12", "0.2"], "decimal", ["0.12", "0.2"]),
    ],
)
def test_the_unit_of_rates_is_settled_by_the_file_or_the_user(sheet, cells, flag, expected):
    assert fixed_rates(sheet(*({"fixed_rate": each} for each in cells), rates=flag)) == expected


@pytest.mark.parametrize("cells", [["0.2"], ["0.05", "0.15"], ["0.02", "2.5"], ["0.05", "0.08", "0.4"]])
def test_a_unit_in_doubt_is_asked_for(sheet, cells):
    with pytest.raises(InputError, match=r"in percent or a decimal.*--rates percent"):
        sheet(*({"fixed_rate": each} for each in cells))


@pytest.mark.parametrize(("usual", "slip"), [("0.025", "2.5"), ("2.5", "0.025")])
def test_one_slip_does_not_change_the_unit_of_the_others(sheet, usual, slip):
    *good, bad = sheet(*[{"fixed_rate": usual}] * 12, {"fixed_rate": slip})
    assert set(fixed_rates(good)) == {"0.025"}
    assert "out of line" in bad.reason


def test_spreads_that_may_be_basis_points_are_asked_about(sheet):
    with pytest.raises(InputError, match=r"LEG2_SPREAD 15 .*\(bp\)"):
        sheet({"spread": "15"})


def test_a_register_may_be_a_workbook_packed_or_in_a_folder(tmp_path):
    text = plain_sheet(tmp_path / "book.csv", {}).read_text()
    (folder := tmp_path / "books").mkdir()
    (folder / "a.csv.gz").write_bytes(gzip.compress(text.encode()))
    (folder / "b.txt").write_text("My book\n\n" + text.replace(",", ";"), encoding="utf-16")
    with zipfile.ZipFile(folder / "c.zip", "w") as archive:
        archive.writestr("in/book.tsv", text.replace(",", "\t"))
    book = Workbook()
    book.active.append(list(PLAIN))
    stored = {
        "trade_id": 1,
        "firm": 998,
        "effective_date": date(2023, 1, 17),
        "notional": 1e7,
        "fixed_rate": 0.03,
    }
    book.active.append(list((PLAIN | stored).values()))
    book.save(folder / "d.xlsx")
    assert swapover.read_trades(folder) == swapover.read_trades(tmp_path / "book.csv") * 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "trade_id,account,effective_date,maturity_date\n1,A,,",
            'lacks notional.*--column "YOUR HEADING=notional"',
        ),
        ("trade_id,effective_date,maturity_date,notional\n1,,,", "lacks account"),
        (",".join(PLAIN), "no trades under the header"),
        (",".join(PLAIN) + ",NPV_NEW_INDEX\n1", "an indicative report, not a book"),
    ],
)
def test_a_table_that_is_no_register_says_why(tmp_path, text, cause):
    (tmp_path / "book.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        swapover.read_trades(tmp_path / "book.csv")


def test_rows_are_not_kept_in_memory(tmp_path):
    path = plain_sheet(tmp_path / "book.csv", *[{"comment": "x" * 100_000}] * 200)
    inputs = BookInputs(PROGRAM)
    next(inputs.of([path]))  # the calendars are made once
    tracemalloc.start()
    try:
        assert sum(isinstance(row.item, Trade) for row in inputs.of([path])) == 200
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()
