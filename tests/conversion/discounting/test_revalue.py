"""Every product in scope, on both curves, against QuantLib."""

from dataclasses import replace
from decimal import Decimal

import pytest
import QuantLib
from msgspec.structs import replace as changed

from conversion.discounting.revalue import Revaluer
from conversion.swaps.converter import Converter
from pricing.market.day_market import MissingMarketError
from pricing.swaptions import normal_volatility
from pricing.terms import UNADJUSTED, Adjustment, Fee, Floating, Reset, Unsupported
from reports.inputs.market import read_market
from tests.discounting_support import (
    BOOK,
    FRIDAY,
    MARKET,
    MONDAY,
    PROGRAM,
    SURFACE,
    THURSDAY,
    fra,
    held,
    quantlib_curve,
    quantlib_date,
    quantlib_schedule,
    revaluer,
    swap,
    swaption,
)  # fmt: skip
from tests.swap_support import NEW_YORK, day, fixed_leg, libor_leg, schedule, sofr_leg, trade

NOTIONAL = 10_000_000
BOND_BASIS = QuantLib.Thirty360(QuantLib.Thirty360.BondBasis)
FIVE_YEARS = schedule("2021-01-20", "2026-01-20")
ACTUAL = QuantLib.Actual360()


def with_fixings(index, market, series):
    for fixed_on, rate in market.fixings[series].items():
        if fixed_on.year >= 2020 and fixed_on < FRIDAY and index.isValidFixingDate(quantlib_date(fixed_on)):
            index.addFixing(quantlib_date(fixed_on), rate, True)
    return index


def libor(market, tenor="3M"):
    index = QuantLib.USDLibor(QuantLib.Period(tenor), quantlib_curve(f"USD-LIBOR-{tenor}", market))
    return with_fixings(index, market, ("USD-LIBOR", tenor))


def libor_flows(market, effective, termination, tenor="3M"):
    return QuantLib.IborLeg(
        [NOTIONAL], quantlib_schedule(effective, termination, tenor), libor(market, tenor), ACTUAL
    )


def fixed_flows(effective, termination, frequency="6M"):
    return QuantLib.FixedRateLeg(
        quantlib_schedule(effective, termination, frequency), BOND_BASIS, [NOTIONAL], [0.03]
    )


def on_swap_engine(instrument):
    def value(discount):
        instrument.setPricingEngine(QuantLib.DiscountingSwapEngine(discount))
        return instrument.NPV()

    return value


def seasoned(market):
    dates = "2020-02-10", "2045-02-10"
    return swap(*dates), on_swap_engine(QuantLib.Swap(fixed_flows(*dates), libor_flows(market, *dates)))


def fed_funds_ois(market):
    dates = "2020-06-10", "2030-06-10"
    reset = Reset("1Y", NEW_YORK, 0, Adjustment("PRECEDING", ("USNY",)), "end")
    floating = changed(
        sofr_leg(schedule(*dates, "1Y"), False), coupon=Floating("USD-Federal Funds-OIS Compound", reset)
    )
    index = with_fixings(QuantLib.FedFunds(quantlib_curve("USD-EFFR", market)), market, ("USD-EFFR", "1D"))
    theirs = QuantLib.OvernightLeg([NOTIONAL], quantlib_schedule(*dates, "1Y"), index, ACTUAL)
    ours = trade(fixed_leg(schedule(*dates, "1Y")), floating)
    return ours, on_swap_engine(QuantLib.Swap(fixed_flows(*dates, "1Y"), theirs))


def tenor_basis(market):
    dates = "2020-09-10", "2035-09-10"
    ours = trade(libor_leg(schedule(*dates), pays=True), libor_leg(schedule(*dates, "6M")))
    return ours, on_swap_engine(QuantLib.Swap(libor_flows(market, *dates), libor_flows(market, *dates, "6M")))


def zero_coupon(market):
    dates = "2021-03-10", "2031-03-10"
    ours = trade(
        fixed_leg(schedule(*dates, "1T")), libor_leg(schedule(*dates, paying="1T"), compounding="Straight")
    )
    growth = 1.0
    for coupon in libor_flows(market, *dates):
        growth *= 1 + coupon.amount() / NOTIONAL
    received = [QuantLib.SimpleCashFlow(NOTIONAL * (growth - 1), quantlib_date(dates[1]))]
    return ours, on_swap_engine(QuantLib.Swap(fixed_flows(*dates, "10Y"), received))


def forward_rate_agreement(market):
    dates = quantlib_date("2022-03-16"), quantlib_date("2022-06-16")
    terms = libor(market), *dates, QuantLib.Position.Long, 0.005, 500_000_000
    return held(fra()), lambda discount: QuantLib.ForwardRateAgreement(*terms, discount).NPV()


def option_value(market, kind):
    dates = "2022-11-16", "2027-11-16"
    fixed, floating = quantlib_schedule(*dates, "6M"), quantlib_schedule(*dates, "3M")
    underlying = QuantLib.VanillaSwap(
        kind, NOTIONAL, fixed, 0.03, BOND_BASIS, floating, libor(market), 0, ACTUAL
    )
    option = QuantLib.Swaption(underlying, QuantLib.EuropeanExercise(quantlib_date("2022-11-14")))
    volatility = QuantLib.makeQuoteHandle(normal_volatility(SURFACE, 759 / 365, 1826 / 365))

    def value(discount):
        option.setPricingEngine(QuantLib.BachelierSwaptionEngine(discount, volatility))
        return option.NPV()

    return value


def bought_payer(market):
    return held(swaption()), option_value(market, QuantLib.Swap.Payer)


def sold_receiver(market):
    """The buyer would receive fixed, so the account would pay it."""
    value = option_value(market, QuantLib.Swap.Receiver)
    return held(swaption(bought=False)), lambda discount: -value(discount)


def straddle(market):
    both = [option_value(market, kind) for kind in (QuantLib.Swap.Payer, QuantLib.Swap.Receiver)]
    return held(swaption(straddle=True)), lambda discount: sum(value(discount) for value in both)


@pytest.fixture(scope="module", params=["synthetic", "reference"])
def priced(request):
    market = MARKET
    if request.param == "reference":
        market = read_market(request.getfixturevalue("reference") / "market")
        market = replace(market, volatilities=MARKET.volatilities)
    return market, Revaluer(PROGRAM, market, FRIDAY)


@pytest.mark.parametrize(
    "product",
    [
        seasoned,
        fed_funds_ois,
        tenor_basis,
        zero_coupon,
        forward_rate_agreement,
        bought_payer,
        sold_receiver,
        straddle,
    ],
)
def test_values_and_adjustments_agree_with_quantlib(product, priced, quantlib_friday):
    market, ours = priced
    one, value = product(market)
    prior, new = (value(quantlib_curve(name, market)) for name in ("USD-EFFR", "USD-SOFR"))
    (result, _, revaluation), tolerance = ours.revalue([one])[0], 0.02 + 1e-8 * NOTIONAL
    assert result.outcome == "revalued"
    assert float(revaluation.adjustment) == pytest.approx(prior - new, abs=tolerance)
    # QuantLib projects LIBOR between value dates, which now and then are a day off the period's own.
    assert (float(revaluation.prior.npv), float(revaluation.new.npv)) == pytest.approx(
        (prior, new), abs=1e-5 * NOTIONAL
    )
    assert result.mark == revaluation.prior


def outcome(one, on=FRIDAY):
    result = revaluer(on).revalue([one])[0].result
    return result.outcome, result.reason


@pytest.mark.parametrize(
    ("one", "expected", "reason"),
    [
        (trade(sofr_leg(FIVE_YEARS), libor_leg(FIVE_YEARS)), "out_of_scope", "USD-SOFR leg"),
        (held(changed(fra(), currency="EUR")), "out_of_scope", "currency EUR is not USD"),
        (held(Unsupported("capFloor", "no", currencies=("USD",))), "out_of_scope", "capFloor is not a product"),
        (held(Unsupported("swap", "an inverse floater", currencies=("USD",))), "held", "an inverse floater"),
        (held(changed(fra(), index="USD-SIFMA")), "held", "USD-SIFMA is not one of the program's indexes"),
        (held(changed(fra(), index="USD-Federal Funds")), "held", "overnight index"),
        (held(fra("2020-10-20", "2020-12-21", tenors=("2M",))), "held", "no USD-LIBOR 2M fixing for 2020-10-16"),
        (held(swaption(expiry="2023-01-16")), "held", "before the option expires"),
        (held(fra("2020-10-16", "2021-01-19")), "left_to_mature", "nothing is left to pay"),
        (held(swaption(expiry="2020-10-15")), "left_to_mature", "nothing is left to pay"),
        (swap("2020-01-20", "2025-01-20", status="TERMINATED"), "out_of_scope", "terminated"),
        (swap("2020-01-20", "2025-01-20", trade_id="820100000000001"), "rejected", "keeps for its re-hedging swaps"),
        (swap("2020-01-20", "2025-02-03"), "rejected", "not a whole number"),
    ],
)  # fmt: skip
def test_a_trade_that_does_not_move_says_why(one, expected, reason):
    found, why = outcome(one)
    assert found == expected
    assert reason in why


def test_a_swaption_is_held_without_a_volatility():
    result = Revaluer(PROGRAM, BOOK.market, FRIDAY).revalue([held(swaption())])[0].result
    assert (result.outcome, result.reason) == ("held", "no USD-LIBOR swaption volatility for 2020-10-16")


def test_the_day_decides_the_outcome():
    outcomes = [outcome(held(fra()), on)[0] for on in (THURSDAY, FRIDAY, MONDAY)]
    assert outcomes == ["deferred", "revalued", "out_of_scope"]


def test_the_prior_curve_is_needed_only_up_to_the_transition():
    market = replace(
        MARKET, curves={key: nodes for key, nodes in MARKET.curves.items() if key[1] != "USD-EFFR"}
    )
    with pytest.raises(MissingMarketError, match="no USD-EFFR curve for 2020-10-16"):
        Revaluer(PROGRAM, market, FRIDAY)
    moved, overdue = Revaluer(PROGRAM, market, MONDAY).revalue([held(fra())] * 2, [False, True])
    assert moved.result.mark
    assert overdue.result.outcome == "held"


def test_what_banks_on_monday_is_not_adjusted():
    ((_, _, revaluation),) = revaluer().revalue([held(fra("2020-10-19", "2021-01-19"))])
    rate, fraction = MARKET.fixings["USD-LIBOR", "3M"][THURSDAY], 92 / 360
    assert float(revaluation.new.banking) == pytest.approx(
        5e8 * (rate - 0.005) * fraction / (1 + rate * fraction), abs=0.005
    )
    assert revaluation.new.npv != revaluation.prior.npv
    assert revaluation.adjustment == 0


def test_each_way_of_discounting_a_fra_and_an_interpolated_rate():
    def banking(*dates, **terms):
        return float(revaluer().revalue([held(fra("2020-10-19", *dates, **terms))])[0].result.mark.banking)

    one, three = (MARKET.fixings["USD-LIBOR", tenor][THURSDAY] for tenor in ("1M", "3M"))
    plain = 5e8 * (three - 0.005) * 92 / 360
    assert banking("2021-01-19", discounting="NONE", pays_fixed=False) == pytest.approx(-plain, abs=0.005)
    australian = 5e8 * (1 / (1 + 0.005 * 92 / 360) - 1 / (1 + three * 92 / 360))
    assert banking("2021-01-19", discounting="AFMA") == pytest.approx(australian, abs=0.005)
    between = round(one + (three - one) * (63 - 31) / (92 - 31), 7)
    expected = 5e8 * (between - 0.005) * 63 / 360
    assert banking("2020-12-21", discounting="NONE", tenors=("1M", "3M")) == pytest.approx(
        expected, abs=0.005
    )


def test_a_premium_outlives_its_option():
    premium = Fee(Decimal(-100_000), day("2021-10-18"), UNADJUSTED)
    result = revaluer().revalue([held(swaption(expiry="2020-10-15", fees=(premium,)))])[0].result
    discount = quantlib_curve("USD-EFFR").discount(quantlib_date(premium.day))
    assert (result.matured, float(result.mark.npv)) == (False, pytest.approx(-100_000 * discount, abs=0.005))


def test_on_its_expiry_an_option_is_worth_its_swap_or_nothing():
    terms = [swaption("2020-10-16", "2020-10-20", "2025-10-20", pays_fixed) for pays_fixed in (True, False)]
    results = Revaluer(PROGRAM, BOOK.market, FRIDAY).revalue(
        [held(each) for one in terms for each in (one, one.swap)]
    )
    payer, paying, receiver, receiving = (each.result.mark.npv for each in results)
    assert (payer, receiver) == (max(paying, 0), max(receiving, 0))
    assert paying


@pytest.mark.parametrize(
    ("expiry", "tenor", "expected"), [(1, 2, 0.004), (3, 6, 0.00625), (0.1, 40, 0.006), (9, 4, 0.00725)]
)
def test_volatility_is_bilinear_and_flat_beyond_the_quotes(expiry, tenor, expected):
    assert normal_volatility(SURFACE, expiry, tenor) == pytest.approx(expected, abs=1e-15)


def test_a_conversions_register_values_fras_and_swaptions_too():
    trades = [held(fra()), held(swaption())]
    results, _ = Converter(BOOK.program, MARKET, FRIDAY).convert(trades)
    expected = [("out_of_scope", each.revaluation.new) for each in revaluer().revalue(trades)]
    assert [(result.outcome, result.mark) for result in results] == expected


def test_no_figure_depends_on_the_batch():
    trades = [*map(BOOK.trade, range(30)), held(fra()), held(swaption())]
    assert revaluer().revalue(trades) == [revaluer().revalue([each])[0] for each in trades]
