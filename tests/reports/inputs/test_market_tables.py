from datetime import date
from decimal import Decimal

import pytest
import QuantLib

from pricing.errors import InputError
from pricing.market.data import Quote
from reports.inputs.auction import read_bids
from reports.inputs.market import read_market, read_market_files
from reports.inputs.parties import read_reference
from reports.inputs.positions import read_positions

DAY, LATER = date(2023, 4, 21), date(2028, 4, 21)
ZERO = "value_date,curve,date,zero_rate,compounding,day_count\n"


@pytest.fixture
def market(tmp_path):
    def read(text, name="data.csv"):
        (tmp_path / name).write_text(text)
        return read_market(tmp_path)

    return read


@pytest.mark.parametrize(
    ("compounding", "theirs"),
    [
        ("continuous", (QuantLib.Continuous, QuantLib.Annual)),
        ("Simple", (QuantLib.Simple, QuantLib.Annual)),
        ("annual", (QuantLib.Compounded, QuantLib.Annual)),
        ("Semi-annual", (QuantLib.Compounded, QuantLib.Semiannual)),
        ("quarterly", (QuantLib.Compounded, QuantLib.Quarterly)),
        ("monthly", (QuantLib.Compounded, QuantLib.Monthly)),
    ],
)
@pytest.mark.parametrize(
    ("day_count", "counter"),
    [
        ("ACT/360", QuantLib.Actual360()),
        ("Act/365F", QuantLib.Actual365Fixed()),
        ("ACT/ACT.ISDA", QuantLib.ActualActual(QuantLib.ActualActual.ISDA)),
        ("30/360", QuantLib.Thirty360(QuantLib.Thirty360.BondBasis)),
    ],
)
def test_a_zero_rate_gives_quantlibs_discount_factor(market, compounding, theirs, day_count, counter):
    expected = QuantLib.InterestRate(0.036, counter, *theirs).discountFactor(
        *map(QuantLib.Date.from_date, (DAY, LATER))
    )
    found = market(f"{ZERO}{DAY},X,{LATER},3.6%,{compounding},{day_count}")
    assert found.curves == {(DAY, "X"): {LATER: pytest.approx(expected, abs=1e-15)}}


@pytest.mark.parametrize(
    "text",
    [
        "value_date,curve,tenor,discount_factor\n2023-04-21,USD-SOFR,5Y,0.8",
        "Value Date,Curve,Tenor,Rate,Compounding,Day Count\n2023-04-21,USD-SOFR,60M,0.05,simple,30/360",
        "value_date,date,usd-sofr,usd-effr\n2023-04-21,2028-04-21,0.8,n/a",
        "value_date,tenor,compounding,day_count,USD-SOFR (%)\n2023-04-21,5 years,simple,30/360,5",
    ],
)
def test_a_curve_may_have_tenors_or_a_column_of_its_own(market, text):
    assert market(text).curves == {(DAY, "USD-SOFR"): {LATER: 0.8}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("value_date,curve,tenor,rate\n2023-04-21,X,5Y,0.03", "could hold par quotes or zero rates"),
        ("value_date,curve,tenor,zero_rate\n2023-04-21,X,5Y,0.03", "what a zero rate means"),
        ("value_date,curve,date,rate\n2023-04-21,X,2028-04-21,0.03", "what a zero rate means"),
        (f"{ZERO}2023-04-21,X,2028-04-21,3.6,annual,ACT/360", "would be 360%"),
        (f"{ZERO}2023-04-21,X,2028-04-21,0.03,often,ACT/360", "compounding 'often' is not known"),
        *(
            (f"value_date,tenor,USD-SOFR\n2023-04-21,1M,{rate}", "is not a discount factor")
            for rate in ("0.036", "0.9", "1.2", "3.6%")
        ),
    ],
)
def test_numbers_that_could_mean_two_things_are_refused(market, text, cause):
    with pytest.raises(InputError, match=cause):
        market(text)


def test_rate_is_a_quote_in_a_file_that_says_so(market):
    found = market("value_date,curve,tenor,rate\n2023-04-21,X,5Y,0.03\n2023-04-21,X,3 x 6,0.04", "quotes.csv")
    assert found.quotes == {(DAY, "X"): (Quote("FRA", "3X6", 0.04), Quote("OIS", "5Y", 0.03))}


def test_all_that_is_passed_over_is_named(market, tmp_path):
    for name in ("notes.csv", "curve.json", "parties.csv", ".hidden"):
        (tmp_path / name).write_text("a,b\n")
    (tmp_path / "old").mkdir()
    named = market("index,tenor,date,rate\nX,1D,2023-04-20,0.05").passed_over
    assert [each.partition(":")[0] for each in named] == [
        str(tmp_path / n) for n in ("curve.json", "old", "notes.csv")
    ]


@pytest.mark.parametrize(
    ("name", "index", "day", "rate", "count"),
    [
        ("bank-of-england-sonia.csv", "GBP-SONIA", date(2020, 9, 1), 0.000552, 254),
        ("bank-of-canada-corra.csv", "CAD-CORRA", date(2021, 7, 14), 0.002, 5982),
        ("sarb-zaronia.csv", "ZAR-ZARONIA", date(2025, 12, 5), 0.0661, 525),
    ],
)
def test_central_banks_downloads_load_as_they_come(reference, name, index, day, rate, count):
    ((series, fixings),) = read_market_files([reference / "downloads" / name]).fixings.items()
    assert (series, fixings[day], len(fixings)) == ((index, "1D"), rate, count)


def test_a_download_that_stacks_two_benchmarks_is_refused(market):
    with pytest.raises(InputError, match="download ZARONIA alone"):
        market("Date,ZARONIA,Date,SABOR\n2025-12-05,6.610\n2025-12-04,6.9")


def test_the_cases_are_read_as_a_person_would(reference):
    cases = reference / "cases/tables"
    sofr = read_market_files([cases / "fixings-n-a.csv"]).fixings["USD-SOFR", "1D"]
    assert min(sofr) == date(2023, 4, 11)
    assert set(read_reference(cases / "parties-firm-as-float.csv").accounts) == {("998", "998A1")}
    assert read_bids(cases / "bids-with-thousands.csv", lambda _: None)[0].price == Decimal(-375_000)
    positions = read_positions(cases / "positions-month-by-name.csv")
    assert (positions.positions[0].key.contract.month, positions.refusals) == ("202309", [])
    for name, cause in (
        ("fixings-total-row.csv", "row 21: 'Total' marks a total row"),
        ("zero_curves.csv", "ambiguous"),
    ):
        with pytest.raises(InputError, match=cause):
            read_market_files([cases / name])


@pytest.mark.parametrize(
    ("name", "index", "day", "rate"),
    [
        ("six-saron", "CHF-SARON", "2026-07-02", -0.00037963),
        ("bank-of-japan-tona", "JPY-TONA", "1998-01-05", 0.0049),
        ("ecb-estr", "EUR-EuroSTR", "2019-10-01", -0.00549),
        ("gpw-polstr", "PLN-POLSTR", "2021-01-05", -0.00033),
        ("sarb-zaronia-2026", "ZAR-ZARONIA", "2026-05-27", 0.06613),
    ],
)
def test_more_downloads_load_as_they_come(reference, name, index, day, rate):
    path = reference / f"downloads/{name}.csv"
    ((series, fixings),) = read_market_files([path]).fixings.items()
    assert (series, fixings[date.fromisoformat(day)]) == ((index, "1D"), rate)
    dated = [line for line in path.read_text().splitlines() if line.lstrip('"')[:1].isdigit()]
    assert len(fixings) == sum(",NA," not in line for line in dated)


@pytest.mark.parametrize(
    ("fixings", "factor", "cause"),
    [
        ("date,SOFR\n2023-04-20,0.048", "0.9532", "another unit"),
        ("index,tenor,date,rate\nUSD-SOFR,1D,2023-04-20,0.05", "0.9995", "another unit"),
        ("date,SOFR\n2023-04-19,0.048\n2023-04-20,4.8", "0.9532", "a hundredfold"),
    ],
)
def test_fixings_in_the_wrong_unit_are_refused(tmp_path, fixings, factor, cause):
    (tmp_path / "a.csv").write_text(fixings)
    (tmp_path / "b.csv").write_text(f"value_date,curve,date,df\n2023-04-21,USD-SOFR,2024-04-22,{factor}")
    with pytest.raises(InputError, match=cause):
        read_market_files([tmp_path])
