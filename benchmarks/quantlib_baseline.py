"""The baseline for pricing: QuantLib builds and values each LIBOR swap and its OIS, with no fallback pricing."""

import time
from collections.abc import Sequence
from datetime import date

import QuantLib as ql  # noqa: N813

from conversion.trade import Trade
from pricing.market import MarketData
from pricing.terms import Fixed, Floating, Swap


def seconds_per_swap(trades: Sequence[Trade], market: MarketData, day: date) -> float:
    """CPU time, over the fixed-against-LIBOR swaps among `trades`. Each is taken as vanilla, whatever its shape."""
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(day)
    nodes = {day: 1.0, **market.curves[day, "USD-SOFR"]}
    curve = ql.DiscountCurve(
        [ql.Date.from_date(each) for each in nodes], list(nodes.values()), ql.Actual360()
    )
    curve.enableExtrapolation()
    handle = ql.YieldTermStructureHandle(curve)
    engine, sofr = ql.DiscountingSwapEngine(handle), ql.Sofr(handle)
    libors = {tenor: ql.USDLibor(ql.Period(tenor), handle) for tenor in ("1M", "3M", "6M")}
    for tenor, index in libors.items():
        for fixed_on, rate in market.fixings["USD-LIBOR", tenor].items():
            if fixed_on <= day:
                index.addFixing(ql.Date.from_date(fixed_on), rate, True)
    calendar = ql.JointCalendar(ql.UnitedStates(ql.UnitedStates.FederalReserve), ql.UnitedKingdom())
    thirty, actual = ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual360()

    def schedule(start: ql.Date, end: ql.Date, frequency: str) -> ql.Schedule:
        adjust = ql.ModifiedFollowing
        return ql.Schedule(
            start, end, ql.Period(frequency), calendar, adjust, adjust, ql.DateGeneration.Backward, False
        )

    count, began = 0, time.process_time()
    for fixed, floating in (trade.product.legs for trade in trades if isinstance(trade.product, Swap)):
        if not (isinstance(fixed.coupon, Fixed) and isinstance(floating.coupon, Floating) and fixed.notional):
            continue
        start, end = map(ql.Date.from_date, (fixed.schedule.effective, fixed.schedule.termination))
        boundary, tenor = max(start, today + 80), floating.coupon.tenor
        if tenor not in libors or end < boundary + 30 or fixed.schedule.frequency == "1T":
            continue
        notional, rate, every = (
            float(fixed.notional.initial),
            float(fixed.coupon.rate.initial),
            fixed.schedule.frequency,
        )
        old = ql.VanillaSwap(
            ql.Swap.Payer, notional, schedule(start, end, every), rate, thirty,
            schedule(start, end, tenor), libors[tenor], 0.0, actual,
        )  # fmt: skip
        new = ql.OvernightIndexedSwap(
            ql.Swap.Payer, [notional], schedule(boundary, end, every), rate, thirty,
            [notional], schedule(boundary, end, tenor), sofr, 0.0026161, 2, ql.Following, calendar, True,
        )  # fmt: skip
        for swap in (old, new):
            swap.setPricingEngine(engine)
            swap.NPV()
        count += 1
    return (time.process_time() - began) / count
