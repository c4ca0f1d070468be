from dataclasses import dataclass
from datetime import date

import numpy as np
import pytest
import QuantLib

from pricing.bootstrap import CurveError, CurveSolver, OisConventions, bootstrap, ois_swap
from pricing.calendars import Calendars
from pricing.curves import discount_table
from pricing.days import day_number
from pricing.market import Quote

DAY = date(2023, 4, 21)
CALENDARS = Calendars()
SOFR = OisConventions("USGS", spot_lag=2, payment_lag=2, day_basis=360)
SONIA = OisConventions("GBLO", spot_lag=0, payment_lag=0, day_basis=365)
RATES = {
    "1W": 0.0481,
    "2W": 0.0487,
    "1M": 0.0497,
    "3M": 0.0506,
    "6M": 0.0509,
    "1Y": 0.0483,
    "18M": 0.0441,
    "2Y": 0.0413,
    "3Y": 0.0375,
    "5Y": 0.0342,
    "10Y": 0.0325,
    "20Y": 0.0317,
    "30Y": 0.0298,
    "50Y": 0.0258,
}


def nodes_of(rates, day=DAY, conventions=SOFR):
    return bootstrap("X", day, [Quote("OIS", *pair) for pair in rates.items()], conventions, CALENDARS)


def quantlib_nodes(rates, day, conventions, index):
    today = QuantLib.Date.from_date(day)
    helpers = [
        QuantLib.OISRateHelper(
            conventions.spot_lag,
            QuantLib.Period(tenor),
            rate,
            index,
            paymentLag=conventions.payment_lag,
            telescopicValueDates=True,
        )
        for tenor, rate in rates.items()
    ]
    with QuantLib.SavedSettings():
        QuantLib.Settings.instance().evaluationDate = today
        curve = QuantLib.PiecewiseLogLinearDiscount(today, helpers, QuantLib.Actual365Fixed())
        return {node.to_date(): factor for node, factor in curve.nodes()}


@pytest.mark.parametrize(
    ("day", "conventions", "index", "shift"),
    [
        (DAY, SOFR, QuantLib.Sofr, 0),
        (date(2023, 7, 3), SOFR, QuantLib.Sofr, 0.08),
        (date(2023, 2, 24), SOFR, QuantLib.Sofr, 0),  # spot ends February
        (date(2023, 3, 28), SOFR, QuantLib.Sofr, 0),  # spot is a 30th that does not end its month
        (date(2021, 12, 17), SONIA, QuantLib.Sonia, -0.04),  # negative rates
    ],
)
def test_the_curve_equals_quantlibs(day, conventions, index, shift):
    rates = {tenor: rate + shift if shift <= 0 else shift for tenor, rate in RATES.items()}
    expected = quantlib_nodes(rates, day, conventions, index())
    assert nodes_of(rates, day, conventions) == pytest.approx(expected, abs=1e-10, rel=0)


def test_every_quote_reprices_on_the_curve_that_valuation_uses():
    rates = {**RATES, "1D": 0.048}
    table = discount_table("X", DAY, nodes_of(rates))
    for tenor, rate in rates.items():
        swap = ois_swap(tenor, DAY, SOFR, CALENDARS)
        assert swap.implied_rate(table[np.newaxis, swap.days]) == pytest.approx(rate, abs=1e-12, rel=0)
    assert table[day_number(date(2023, 4, 24))] == pytest.approx(1 / (1 + 0.048 * 3 / 360), abs=1e-14, rel=0)


def test_other_kinds_of_instrument_join_the_same_solver():
    @dataclass
    class Deposit:
        name = "deposit"
        days = day_number(DAY) + np.array([0, 90])

        def implied_rate(self, factors):
            return (factors[:, 0] / factors[:, 1] - 1) * 4

    solver = CurveSolver("X", DAY, [ois_swap("5Y", DAY, SOFR, CALENDARS), Deposit()])
    for rate in (0.04, 0.05):
        assert solver.solve([0.03, rate])[date(2023, 7, 20)] == pytest.approx(1 / (1 + rate / 4), abs=1e-12)


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ({**RATES, "20Y": 0.24}, "will not solve: no discount factor gives OIS 20Y the rate 0.24"),
        ({"1Y": float("nan")}, "will not solve"),
        ({"1Y": 0.04, "12M": 0.04}, "OIS 1Y and OIS 12M end on the same day"),
        ({"500Y": 0.04}, "OIS 500Y must end after its start and by 2099"),
        ({"202309": 95.0}, "'202309' is not a tenor"),
        ({}, "has 0 quotes"),
    ],
)
def test_a_curve_that_cannot_be_built_is_named(rates, cause):
    with pytest.raises(CurveError, match=f"curve X of 2023-04-21.*{cause}"):
        nodes_of(rates)


def test_an_unknown_instrument_is_not_taken_for_a_swap():
    with pytest.raises(CurveError, match="instrument FRA is unknown"):
        bootstrap("X", DAY, [Quote("FRA", "3M", 0.04)], SOFR, CALENDARS)
