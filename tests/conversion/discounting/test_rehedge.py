from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
import QuantLib

from conversion.discounting.auction import offsetting_trades
from conversion.discounting.hedge_swaps import REHEDGE, booked_id
from conversion.discounting.ladder import bucket_weights
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.rehedge import Rehedger, auctioned_portfolio
from conversion.discounting.results import Election, Exposure
from conversion.discounting.revalue import Revaluer
from pricing.errors import InputError
from pricing.market.day_market import DayMarket
from pricing.other_products import claims_among
from pricing.terms import Adjustment, Fixed, Swap
from pricing.valuation import Pricer
from reports.inputs.programs import load_program
from tests.discounting_support import (
    BOOK,
    FEDERAL_RESERVE,
    FRIDAY,
    MARKET,
    MONDAY,
    PROGRAM,
    fra,
    held,
    quantlib_curve,
    quantlib_date,
    quantlib_schedule,
    revaluer,
    swaption,
)  # fmt: skip
from tests.swap_support import CALENDARS, day

YEARS = 2, 5, 10, 15, 20, 30
TENORS = PROGRAM.ladder.par_tenors


def rehedge(deltas, booking="basis", account="A"):
    exposure = Exposure("901", account, "CUST", tuple(map(Decimal, deltas)))
    return Rehedger(revaluer()).rehedge([(exposure, Election(account, booking=booking))])[0][0]


def quantlib_value(hedge, sofr):
    """A re-hedging swap, from its terms, with SOFR forecast and discounted on the curve given."""
    value = 0.0
    for leg in hedge.trade.product.legs:
        dates, notional = (
            quantlib_schedule(leg.schedule.effective, leg.schedule.termination, "3M"),
            [float(leg.notional.initial)],
        )
        paying = {"paymentCalendar": FEDERAL_RESERVE, "paymentLag": 2}
        if isinstance(leg.coupon, Fixed):
            flows = QuantLib.FixedRateLeg(
                dates, QuantLib.Actual360(), notional, [float(leg.coupon.rate.initial)], **paying
            )
        else:
            index = (
                QuantLib.Sofr(sofr)
                if "SOFR" in leg.coupon.index
                else QuantLib.FedFunds(quantlib_curve("USD-EFFR"))
            )
            spread = float(leg.coupon.spread.initial) if leg.coupon.spread else 0.0
            flows = QuantLib.OvernightLeg(
                notional, dates, index, spreads=[spread], telescopicValueDates=True, **paying
            )
        value += QuantLib.CashFlows.npv(flows, sofr, False) * (-1 if leg.pays else 1)
    return value


def quantlib_bumped_curves():
    """QuantLib implies the par quotes, and bootstraps a curve for each of them up and down by 1 bp."""
    market, base = quantlib_curve("USD-SOFR"), []
    for tenor in TENORS:
        swap = QuantLib.MakeOIS(
            QuantLib.Period(tenor), QuantLib.Sofr(market), 0.0, paymentLag=2, telescopicValueDates=True
        )
        base.append(swap.fairRate())
    quotes = list(map(QuantLib.SimpleQuote, base))
    helpers = [
        QuantLib.OISRateHelper(
            2,
            QuantLib.Period(tenor),
            QuantLib.QuoteHandle(quote),
            QuantLib.Sofr(),
            paymentLag=2,
            telescopicValueDates=True,
        )
        for tenor, quote in zip(TENORS, quotes, strict=True)
    ]
    curve = QuantLib.PiecewiseLogLinearDiscount(quantlib_date(FRIDAY), helpers, QuantLib.Actual365Fixed())
    for quote, rate in zip(quotes, base, strict=True):
        for bump in (1e-4, -1e-4):
            quote.setValue(rate + bump)
            yield {node.to_date(): factor for node, factor in curve.nodes()}
        quote.setValue(rate)


def into_buckets(values):
    """Written apart from the product's own weights."""
    buckets = dict.fromkeys(YEARS, 0.0)
    for tenor, up, down in zip(TENORS, values[0::2], values[1::2], strict=True):
        years = min(max(int(tenor[:-1]) / (12 if tenor[-1] == "M" else 1), 2), 30)
        below, above = max(y for y in YEARS if y <= years), min(y for y in YEARS if y >= years)
        share = (years - below) / (above - below) if above > below else 0
        buckets[below] += (1 - share) * (up - down) / 2
        buckets[above] += share * (up - down) / 2
    return np.array(list(buckets.values()))


def test_an_independent_bump_finds_each_bucket_offset_to_within_one_percent(quantlib_friday):
    trades = [*map(BOOK.trade, range(40)), held(fra()), held(swaption())]
    moving = [each for each in revaluer().revalue(trades) if each.revaluation]
    trades, deltas = (
        [each.result.trade for each in moving],
        np.sum([each.revaluation.deltas for each in moving], axis=0),
    )
    hedges = [rehedge(deltas, booking).swaps for booking in ("basis", "fixed_float")]
    assert list(map(len, hedges)) == [6, 12]
    book, hedged = [], []
    for nodes in quantlib_bumped_curves():
        market = replace(MARKET, curves={**MARKET.curves, (FRIDAY, "BUMPED"): nodes})
        book.append(full_revaluation(trades, market))
        hedged.append(
            [
                sum(quantlib_value(each, quantlib_curve("BUMPED", market)) for each in swaps)
                for swaps in hedges
            ]
        )
    risk = into_buckets(book)
    assert deltas.astype(float) == pytest.approx(risk, rel=0.01)
    for values in zip(*hedged, strict=True):
        assert -into_buckets(values) == pytest.approx(risk, rel=0.01)


def full_revaluation(trades, market):
    conventions = replace(PROGRAM.conventions, discount_curve="BUMPED")
    pricer = Pricer(DayMarket(market, FRIDAY, conventions, CALENDARS))
    products = [each.product for each in trades]
    flows = pricer.flows([pricer.plan(each) for each in products if isinstance(each, Swap)])
    others = [claim.value(pricer.discount) for claim in claims_among(products, pricer).values()]
    return float(sum(mark.npv for mark in pricer.marks(flows))) + sum(others)


@pytest.mark.parametrize("booking", ["basis", "fixed_float"])
@pytest.mark.parametrize("size", [1, 10_000, 3_000_000])
def test_each_swap_is_worth_under_a_dollar_on_quantlib_too(booking, size, quantlib_friday):
    swaps = rehedge([size * each for each in (-5, 9, 20, -31, 40, -63)], booking).swaps
    assert len(swaps) == (6 if booking == "basis" else 12)
    for each in swaps:
        assert abs(each.mark.npv) < 1
        assert abs(quantlib_value(each, quantlib_curve("USD-SOFR"))) < 1


def test_the_swaps_have_the_papers_terms():
    result = rehedge([-70_000, 210_000, 31_000, 660_000, -1_190_000, -639_000])
    for hedge, years, notional in zip(result.swaps, YEARS, result.notionals, strict=True):
        funds, sofr = hedge.trade.product.legs
        assert (hedge.trade.trade_date, hedge.trade.cleared_date) == (FRIDAY, MONDAY)
        assert (funds.coupon.index, sofr.coupon.index) == (
            "USD-Federal Funds-H.15-OIS-COMPOUND",
            "USD-SOFR-COMPOUND",
        )
        assert (funds.coupon.spread, sofr.coupon.spread.initial) == (None, hedge.rate)
        assert (funds.pays, sofr.pays) == (notional > 0, notional < 0)
        for leg, centre in ((funds, "USNY"), (sofr, "USGS")):
            dates, reset = leg.schedule, leg.coupon.reset
            assert (dates.effective, dates.termination) == (day("2020-10-21"), day(f"{2020 + years}-10-21"))
            assert (dates.roll, dates.frequency, dates.payment_frequency, dates.payment_lag) == (
                "21",
                "3M",
                "3M",
                2,
            )
            assert dates.period_adjustment.centres == dates.payment_adjustment.centres == ("USNY",)
            assert (leg.day_count, leg.compounding, leg.coupon.tenor) == ("ACT/360", "SpreadExclusive", "1D")
            assert (reset.fixing_days, reset.fixing_adjustment) == (0, Adjustment("PRECEDING", (centre,)))
            assert leg.notional.initial == abs(notional)


def test_a_pairs_par_rates_differ_by_the_breakeven_spread():
    deltas = [0, 0, 5000, 0, 0, 0]
    basis = next(each for each in rehedge(deltas).swaps if each.years == 10)
    sofr, funds = (each for each in rehedge(deltas, "fixed_float").swaps if each.years == 10)
    assert abs(funds.rate - sofr.rate - basis.rate) <= Decimal("1e-10")


def test_a_swap_under_the_minimum_is_dropped():
    per_delta = rehedge([1000, 0, 0, 0, 0, 0]).notionals[0] / 1000
    for notional, booked in ((9999.4, 0), (9999.6, 10_000)):
        result = rehedge([notional / per_delta, 0, 0, 0, 0, 0])
        assert (result.notionals, len(result.swaps)) == ((booked, 0, 0, 0, 0, 0), int(booked > 0))


def test_an_account_too_large_to_hedge_at_par_gets_a_reason_and_no_swap():
    result = rehedge([1e12, 0, 0, 0, 0, 100])
    assert (result.swaps, result.fault) == ((), "account A would need a notional beyond 1,000,000,000,000")


def test_buckets_are_linear_between_tenors():
    weights = bucket_weights(("1M", "3Y", "12Y", "25Y", "50Y"), YEARS)
    expected = [
        [1, 0, 0, 0, 0, 0],
        [2 / 3, 1 / 3, 0, 0, 0, 0],
        [0, 0, 0.6, 0.4, 0, 0],
        [0, 0, 0, 0, 0.5, 0.5],
        [0, 0, 0, 0, 0, 1],
    ]
    assert weights == pytest.approx(np.array(expected))


def test_bidders_see_the_same_two_portfolios_whichever_is_for_sale():
    net, rehedger = np.array([0, -3_000_000, 500_000, 0, 0, 70_000]), Rehedger(revaluer())
    first, second = shown = rehedger.portfolios(net.tolist())
    assert rehedger.portfolios((-net).tolist()) == shown
    assert (auctioned_portfolio(net.tolist()), auctioned_portfolio((-net).tolist())) == ("B", "A")
    sofr_legs = [each.trade.product.legs[1] for each in second.swaps]
    assert [leg.notional.initial * (-1 if leg.pays else 1) for leg in sofr_legs] == [
        -3_000_000,
        500_000,
        70_000,
    ]
    assert [flow.amount for flow in first.flows] == [-flow.amount for flow in second.flows]
    assert len(first.flows) == 8 * (5 + 10 + 30)


def test_ids_are_digits_that_fit_and_differ():
    names = [
        f"B0{firm}\0{account}"
        for firm, account in (("1", "23"), ("12", "3"), ("9" * 40, "A"), ("9" * 40, "B"))
    ]
    ids = {booked_id(PROGRAM.ids.model_copy(update={"style": "numeric"}), REHEDGE, name) for name in names}
    assert len(ids) == 4
    assert all(each.isdigit() and each.startswith("820") and len(each) <= 64 for each in ids)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("prior_curve=USD-OBFR", "USD-OBFR is not one of other_indexes"),
        ("dates.transition=2020-10-17", "is no USNY business day"),
        ("rehedge.years=[5, 2]", "rehedge.years: must rise"),
        ("rehedge.prior_index=USD-Federal Funds", "not a compounded spelling"),
        ("rehedge.day_count=BUS/252", "BUS/252 is not supported"),
        ('ladder.par_tenors=["2Y", "30Y"]', "leave a bucket of rehedge.years empty"),
        ('ladder.par_tenors=["1Y", "12M"]', "end on the same day"),
    ],
)
def test_a_wrong_setting_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        Rehedger(Revaluer(load_program(DiscountingProgram, "usd-discounting", [change]), MARKET, FRIDAY))


def test_rehedges_and_their_offsets_each_get_a_uti_of_their_own():
    lei = "SYNTHETICHOUSE000042"
    program = load_program(DiscountingProgram, "usd-discounting", [f"ids.lei={lei}", "ids.uti=always"])
    exposure = Exposure("901", "A", "CUST", (Decimal(5000),) * len(YEARS))
    rehedger = Rehedger(Revaluer(program, MARKET, FRIDAY))
    hedges = [each.trade for each in rehedger.rehedge([(exposure, Election("A"))])[0][0].swaps]
    trades = hedges + offsetting_trades(program, hedges, Decimal(0), MONDAY, MONDAY)
    assert len({each.uti for each in trades}) == 2 * len(YEARS)
    for trade in trades:
        assert (trade.usi, trade.uti) == (None, lei + program.ids.usi_prefix + trade.trade_id)
