from itertools import product

import pytest
import QuantLib as ql  # noqa: N813

from conversion.listed.prices import Smile
from conversion.listed.whaley import Whaley
from pricing.errors import UnpriceableError

FUTURE = 98.7384


def quantlib_price(is_call, strike, volatility, days, rate, american=True):
    today = ql.Settings.instance().evaluationDate
    year = ql.Actual365Fixed()
    process = ql.BlackProcess(
        ql.QuoteHandle(ql.SimpleQuote(FUTURE)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, year)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), volatility, year)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike)
    if american:
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
        option.setPricingEngine(ql.BaroneAdesiWhaleyApproximationEngine(process))
    else:
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
        option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option.NPV()


GRID = list(
    product((True, False), (93, 97.5, 98.5, 98.75, 99, 100, 102), (0.003, 0.017, 0.06), (3, 60, 392, 1400))
)


@pytest.mark.parametrize("rate", [0.001, 0.035, 0.1])
def test_prices_agree_with_quantlibs_engine(rate):
    for is_call, strike, volatility, days in GRID:
        ours = Whaley(FUTURE, days / 365, rate).price(is_call, strike, volatility)
        # QuantLib stops looking for the exercise boundary within a millionth of the strike.
        assert ours == pytest.approx(
            quantlib_price(is_call, strike, volatility, days, rate), abs=1e-6 * strike
        )


@pytest.mark.parametrize("rate", [-0.005, 0.0, 1e-15])
def test_with_no_interest_to_earn_the_option_is_european(rate):
    for is_call, strike, volatility, days in GRID:
        european = quantlib_price(is_call, strike, volatility, days, rate, american=False)
        assert Whaley(FUTURE, days / 365, rate).price(is_call, strike, volatility) == pytest.approx(
            european, abs=1e-9
        )


@pytest.mark.parametrize(("is_call", "strike"), [(True, 98.75), (True, 101), (False, 98.5), (False, 96)])
def test_the_implied_volatility_is_the_one_that_made_the_price(is_call, strike):
    model = Whaley(FUTURE, 392 / 365, 0.035)
    price = model.price(is_call, strike, 0.017)
    assert model.implied_volatility(is_call, strike, price) == pytest.approx(0.017, abs=1e-12)


@pytest.mark.parametrize("price", [0.0, 0.7, 500.0])
def test_a_price_that_no_volatility_gives_is_refused(price):
    with pytest.raises(UnpriceableError, match="no volatility"):
        Whaley(FUTURE, 1.0, 0.035).implied_volatility(True, 98.0, price)


def test_the_smile_is_quantlibs_natural_spline_for_one_step_and_then_flat():
    strikes, volatilities = [98.0, 98.25, 98.375, 98.5, 99.0], [0.019, 0.0175, 0.0171, 0.0172, 0.018]
    smile = Smile(dict(zip(strikes, volatilities, strict=True)))
    spline = ql.CubicNaturalSpline(strikes, volatilities)
    for strike in (97.75, 97.9, 98.1, 98.375, 98.7, 99.3, 99.5):
        assert smile.volatility(strike) == pytest.approx(spline(strike, True), abs=1e-14)
    assert smile.volatility(90) == smile.volatility(97.75) != smile.volatility(98.0)
    assert smile.volatility(105) == smile.volatility(99.5) != smile.volatility(99.0)
