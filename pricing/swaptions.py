"""European swaptions that settle physically, on a normal volatility."""

from collections.abc import Mapping, Sequence
from math import sqrt

import numpy as np

from pricing.claims import Claim, SwapOption, unpaid_fees
from pricing.dates.days import checked_day, tenor_length, to_date
from pricing.errors import InputError, UnpriceableError
from pricing.market.data import Gap, GapError
from pricing.plans import SwapPlan
from pricing.terms import Fixed, Swaption
from pricing.valuation import Flows, Pricer

_DAYS_A_YEAR = 365


def swaption_claims(swaptions: Sequence[Swaption], pricer: Pricer) -> list[Claim | InputError]:
    """Each swaption's unpaid premium and, up to its expiry, its option; or why it has no value."""
    market, calendars = pricer.market, pricer.market.calendars
    found: dict[int, Claim | InputError] = {}
    live: dict[int, tuple[SwapPlan, int, Claim]] = {}
    for number, swaption in enumerate(swaptions):
        try:
            expiry = checked_day(swaption.expiry, "expirationDate")
            expiry = calendars.apply_one(calendars.rule(swaption.expiry_adjustment), expiry)
            premium = found[number] = Claim(unpaid_fees(swaption.fees, market))
            if expiry >= market.today:
                live[number] = pricer.plan(swaption.swap), expiry, premium
        except InputError as fault:
            found[number] = fault
    if live:
        flows = pricer.flows([plan for plan, _, _ in live.values()])
        for swap, (number, (_, expiry, premium)) in enumerate(live.items()):
            try:
                found[number] = Claim(
                    premium.payments, _option(swaptions[number], expiry, pricer, flows, swap)
                )
            except InputError as fault:
                found[number] = fault
    return [found[number] for number in range(len(swaptions))]


def _option(swaption: Swaption, expiry: int, pricer: Pricer, flows: Flows, swap: int) -> SwapOption:
    market, periods, legs = pricer.market, flows.periods, flows.plans[swap].legs
    side = int(legs[0].source is not None)
    fixed, source = legs[side].leg, legs[1 - side].source
    if source is None or not isinstance(fixed.coupon, Fixed) or fixed.compounding != "None":
        raise UnpriceableError("a swaption is supported only on a floating leg against a simple fixed rate")
    rows = flows.swap_rows(swap)
    start, end = int(periods.start[rows].min()), int(periods.end[rows].max())
    if start < expiry:
        raise UnpriceableError(f"the swaption's swap starts on {to_date(start)}, before the option expires")
    years, deviation = (expiry - market.today) / _DAYS_A_YEAR, 0.0
    gaps = list(pricer.gaps(flows, swap))
    if years:
        index = source.option.index.name
        if not (surface := market.volatilities(index)):
            raise GapError([Gap("swaption volatility", index, "", market.business_date), *gaps])
        deviation = normal_volatility(surface, years, (end - start) / _DAYS_A_YEAR) * sqrt(years)
    if not np.isfinite(flows.interest[rows]).all():
        raise GapError(gaps) if gaps else UnpriceableError(pricer.why_unpriced(flows, swap))
    fees = unpaid_fees(swaption.swap.fees, market)
    days = np.array([*periods.payment[rows], *(day for day, _ in fees)])
    amounts = np.array([*flows.interest[rows], *(amount for _, amount in fees)])
    fixed_rows = periods.rows(2 * swap + side)
    return SwapOption(
        days,
        amounts if swaption.bought else -amounts,
        periods.payment[fixed_rows],
        np.abs(flows.notional[fixed_rows]) * flows.fraction[fixed_rows],
        deviation,
        swaption.bought,
        swaption.straddle,
    )


def normal_volatility(surface: Mapping[tuple[str, str], float], expiry: float, tenor: float) -> float:
    """Linear in the swap's tenor and then in the expiry, both in years, and flat beyond the quotes."""
    by_expiry: dict[float, dict[float, float]] = {}
    for (quoted_expiry, quoted_tenor), volatility in surface.items():
        by_expiry.setdefault(_years(quoted_expiry), {})[_years(quoted_tenor)] = volatility
    return _between({quoted: _between(row, tenor) for quoted, row in by_expiry.items()}, expiry)


def _between(points: Mapping[float, float], at: float) -> float:
    known, values = zip(*sorted(points.items()), strict=True)
    return float(np.interp(at, known, values))


def _years(tenor: str) -> float:
    months, days = tenor_length(tenor)
    return months / 12 + days / _DAYS_A_YEAR
