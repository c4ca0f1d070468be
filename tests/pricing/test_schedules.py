import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from lxml import etree

import swapover
from conversion.swaps.converter import Converter
from pricing.dates.day_counts import day_count_number, year_fractions
from pricing.dates.days import day_number, to_date
from pricing.errors import InvalidTermsError, UnpriceableError
from pricing.terms import UNADJUSTED, Adjustment, Swap
from tests.swap_support import MARKET, PRIMARY, dated, day, period_ends, schedule


@pytest.mark.parametrize(
    ("dates", "ends"),
    [
        pytest.param(
            schedule("2016-04-29", "2018-04-30", "6M", roll="EOM"),
            ["2016-10-31", "2017-04-28", "2017-10-31", "2018-04-30"],
            id="starts on the month's last business day",
        ),
        pytest.param(
            schedule("2019-02-28", "2024-02-28", "1Y", roll="EOM", adjustment=UNADJUSTED),
            ["2020-02-29", "2021-02-28", "2022-02-28", "2023-02-28", "2024-02-28"],
            id="ends on the 28th in a leap year",
        ),
        pytest.param(
            schedule("2023-02-28", "2023-08-30", roll="30"),
            ["2023-05-30", "2023-08-30"],
            id="roll 30 returns after February",
        ),
        pytest.param(
            schedule("2023-03-17", "2023-12-20", roll="IMM", stub_type="LongInitial"),
            ["2023-09-20", "2023-12-20"],
            id="long stub on an IMM roll",
        ),
        pytest.param(
            schedule("2023-03-17", "2023-12-20", roll="IMM", stub_type="ShortInitial"),
            ["2023-06-21", "2023-09-20", "2023-12-20"],
            id="short stub on an IMM roll",
        ),
        pytest.param(
            schedule("2023-01-17", "2023-09-01", stub_type="ShortFinal"),
            ["2023-04-17", "2023-07-17", "2023-09-01"],
            id="short final stub",
        ),
        pytest.param(
            schedule("2023-01-17", "2023-09-01", stub_type="LongFinal"),
            ["2023-04-17", "2023-09-01"],
            id="long final stub",
        ),
        pytest.param(
            schedule("2023-04-28", "2023-10-30", first_regular="2023-04-30"),
            ["2023-07-31", "2023-10-30"],
            id="an initial stub that shrinks to nothing",
        ),
        pytest.param(
            schedule("2023-01-15", "2023-07-16", last_regular="2023-07-15"),
            ["2023-04-17", "2023-07-17"],
            id="a final stub that shrinks to nothing",
        ),
        pytest.param(
            schedule("2023-01-17", "2023-03-01", last_regular="2023-01-17"),
            ["2023-03-01"],
            id="only a final stub",
        ),
    ],
)
def test_period_ends(dates, ends):
    assert period_ends(dates) == ends


@pytest.mark.parametrize(
    ("changes", "payments"),
    [
        ({}, ["07-17", "07-17", "01-17", "01-17", "04-17"]),
        (
            {"effective": "2023-02-01", "first_regular": "2023-04-17"},
            ["04-17", "10-17", "10-17", "04-17", "04-17"],
        ),
        ({"first_payment": "2023-10-17"}, ["10-17", "10-17", "10-17", "04-17", "04-17"]),
        ({"last_regular_payment": "2023-07-17"}, ["07-17", "07-17", "04-17", "04-17", "04-17"]),
        ({"payment_lag": 2}, ["07-19", "07-19", "01-19", "01-19", "04-19"]),
    ],
)
def test_payments_of_several_periods(changes, payments):
    dates = schedule(**{"effective": "2023-01-17", "termination": "2024-04-17", "paying": "6M"} | changes)
    assert [payment[5:] for _, _, payment in dated(dates)] == payments


@pytest.mark.parametrize(
    ("dates", "error", "words"),
    [
        (schedule("2023-01-17", "2024-02-01"), InvalidTermsError, "whole number of 3M"),
        (schedule("2023-01-17", "2024-01-17", paying="4M"), InvalidTermsError, "paymentFrequency 4M"),
        (schedule("2023-01-17", "2024-01-17", paying="1M"), InvalidTermsError, "paymentFrequency 1M"),
        (
            schedule("2023-01-17", "2024-01-17", first_payment="2023-06-01"),
            InvalidTermsError,
            "firstPaymentDate",
        ),
        (schedule("2023-01-17", "2024-01-17", first_regular="2022-10-17"), InvalidTermsError, "firstRegular"),
        (schedule("2023-04-28", "2023-04-29", "1T"), InvalidTermsError, "terminationDate"),
        (
            schedule("2023-01-17", "2024-01-17", adjustment=Adjustment("FOLLOWING")),
            InvalidTermsError,
            "businessC",
        ),
        (schedule("2023-01-17", "2024-01-17", roll="IMMCAD"), UnpriceableError, "rollConvention IMMCAD"),
        (schedule("2023-01-17", "2024-01-17", "28D"), UnpriceableError, "28D"),
        (schedule("2023-01-17", "9023-01-17"), UnpriceableError, "outside the calendars"),
    ],
)
def test_dates_that_do_not_fit_are_named(dates, error, words):
    with pytest.raises(error, match=words):
        dated(dates)


def test_dates_equal_the_cashflows_in_cmes_usd_messages(reference):
    # The messages are from 2018, before the May holiday of 2020 was moved from the 4th to the 8th.
    as_known_then = swapover.load_program(changes=["holidays.GBLO=[2020-05-04]"])
    pricer, compared = Converter(as_known_then, MARKET, PRIMARY).pricer, 0
    for path in (reference / "fpml/cme-cleared-confirm").glob("*.xml"):
        (trade,) = swapover.read_trades(path)
        swap = getattr(trade.product, "swap", trade.product)
        if not isinstance(swap, Swap) or swap.legs[0].currency != "USD":
            continue
        flows = pricer.flows([pricer.plan(swap)])
        columns = flows.periods.start, flows.periods.end, flows.periods.payment, flows.rates.fixing
        for leg, stream in enumerate(etree.parse(path).iterfind(".//{*}swapStream")):
            theirs = [
                (
                    period.findtext("{*}adjustedStartDate"),
                    period.findtext("{*}adjustedEndDate"),
                    period.getparent().findtext("{*}adjustedPaymentDate"),
                    period.findtext(".//{*}adjustedFixingDate", "1970-01-01"),
                )
                for period in stream.iterfind(".//{*}calculationPeriod")
            ]
            rows = zip(*(column[flows.periods.rows(leg)].tolist() for column in columns), strict=True)
            if theirs:
                assert [tuple(str(to_date(each)) for each in row) for row in rows] == theirs, path.name
                compared += len(theirs)
    assert compared > 150


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("ACT/360", ql.Actual360()),
        ("ACT/365.FIXED", ql.Actual365Fixed()),
        ("ACT/ACT.ISDA", ql.ActualActual(ql.ActualActual.ISDA)),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("30E/360", ql.Thirty360(ql.Thirty360.EurobondBasis)),
        ("30E/360.ISDA", ql.Thirty360(ql.Thirty360.ISDA, ql.Date(29, 2, 2024))),
    ],
)
def test_day_counts_equal_quantlibs(name, theirs):
    starts = np.repeat(np.arange(day_number(day("2023-01-27")), day_number(day("2023-04-03"))), 70)
    ends = np.resize(np.arange(day_number(day("2024-01-25")), day_number(day("2024-04-04"))), len(starts))
    ours = year_fractions(
        np.full(len(starts), day_count_number(name)), starts, ends, ends == day_number(day("2024-02-29"))
    )
    dates = [[ql.Date.from_date(to_date(each)) for each in column.tolist()] for column in (starts, ends)]
    assert ours == pytest.approx(list(map(theirs.yearFraction, *dates)), abs=1e-13)
