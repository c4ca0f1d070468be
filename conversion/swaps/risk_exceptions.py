"""The ways in which the method itself moves a swap's DV01. Each excuses a change only up to its own size."""

from collections import defaultdict

import numpy as np

from pricing.dates.days import day_number, tenor_length
from pricing.market.indexes import TermIndex
from pricing.term_rates import RateKind
from pricing.terms import TERM
from pricing.valuation import Flows, Pricer

SPREAD_STOPS_COMPOUNDING = "a spread stops compounding"
LEG_STARTS_COMPOUNDING = "a leg that did not compound becomes one that does"
DAY_BASIS_DIFFERS = "the successor's rate is quoted on another day basis"
CUT_COUPON_PAID_SOONER = "the part of a long coupon before the boundary is paid sooner"
FIXING_IS_SETTLED = "a representative rate that has yet to fix is settled at its forward"

_BASIS_POINT = 1e-4
_DAYS_A_YEAR = 360
_MONTH_DAYS, _ADJUSTMENT_DAYS = 31, 7


def exception(
    pricer: Pricer, flows: Flows, swap: int, *, excess: float, scale: float, has_coupon_fees: bool
) -> str | None:
    """What most accounts for a DV01 of size `scale` moving by `excess` more than is allowed, if anything does.

    Sizes come from the original alone, which `flows` has, so a wrong replacement cannot excuse itself.
    """
    periods = flows.periods
    sizes: dict[str, float] = defaultdict(float)
    for number in (2 * swap, 2 * swap + 1):
        leg, rows = flows.legs[number], periods.rows(number)
        if not (leg.source and isinstance(index := leg.source.option.index, TermIndex)):
            continue
        reason, size = _compounding(pricer, flows, number, leg.source.tenor, index)
        sizes[reason] += size
        sizes[DAY_BASIS_DIFFERS] = scale * abs(index.successor.day_basis / index.day_basis - 1)
        for boundary in periods.start[rows][flows.rates.fixing[rows] > day_number(index.last_fixing)][:1]:
            sizes[CUT_COUPON_PAID_SOONER] += _paid_sooner(pricer, flows, periods.rows(number ^ 1), boundary)
        if has_coupon_fees or leg.leg.schedule.payment_frequency == TERM:
            to_fix = np.isin(flows.rates.observed.kind[rows], (RateKind.FORWARD, RateKind.FALLBACK_FOR_CURVE))
            sizes[FIXING_IS_SETTLED] += (
                _BASIS_POINT * np.abs(flows.notional[rows] * flows.fraction[rows])[to_fix].sum()
            )
    return max(sizes, key=sizes.__getitem__) if excess <= sum(sizes.values()) else None


def _compounding(pricer: Pricer, flows: Flows, leg: int, tenor: str, index: TermIndex) -> tuple[str, float]:
    """The DV01 of the interest on interest that the leg gains or loses: to its rates, plus to its discounting."""
    periods, observed, rows = flows.periods, flows.rates.observed, flows.periods.rows(leg)
    firsts = np.flatnonzero(np.roll(periods.ends_payment[rows], 1))
    rate, fraction = np.abs(np.nan_to_num(observed.rate[rows])), flows.fraction[rows]
    is_agreed = observed.kind[rows] == RateKind.AGREED
    spread = np.abs(flows.margin[rows]) + np.where(is_agreed, rate, abs(index.fallback_spreads.get(tenor, 0)))
    # By payment, on a notional of 1
    years, simple, of_spread = (np.add.reduceat(each * fraction, firsts) for each in (1, rate, spread))
    paid, grown = periods.payment[rows][firsts], np.expm1(simple)
    until_paid = (paid - pricer.market.today) / _DAYS_A_YEAR
    months, days = tenor_length(tenor)
    longest = np.maximum.reduceat(periods.end[rows] - periods.start[rows], firsts)
    outlasts_tenor = longest > months * _MONTH_DAYS + days + _ADJUSTMENT_DAYS
    has_several = np.diff(firsts, append=len(rate)) > 1
    if flows.legs[leg].leg.compounding != "None" and has_several.any():
        reason, by_payment = SPREAD_STOPS_COMPOUNDING, of_spread * (years * (1 + grown) + until_paid * grown)
    else:  # it added periods up, or ran a short tenor's rate as simple interest over a long one
        reason, by_payment = LEG_STARTS_COMPOUNDING, years * grown + until_paid * (grown - simple)
    notional = np.maximum.reduceat(np.abs(flows.notional[rows]), firsts)
    counts = (has_several | outlasts_tenor) & (until_paid > 0)
    return reason, _BASIS_POINT * float((notional * pricer.discount[paid] * by_payment) @ counts)


def _paid_sooner(pricer: Pricer, flows: Flows, rows: slice, boundary: int) -> float:
    """Interest that is paid sooner is discounted for less time. So is a change in its rate, if that floats."""
    start, end, paid = flows.periods.start[rows], flows.periods.end[rows], flows.periods.payment[rows]
    share, paid = np.clip((boundary - start) / (end - start), 0, 1), np.maximum(paid, boundary)
    to_discounting = np.abs(np.nan_to_num(flows.interest[rows])) * (paid - boundary) / _DAYS_A_YEAR
    floats = flows.rates.observed.kind[rows] != RateKind.FIXED
    to_rate = np.abs(
        flows.notional[rows] * flows.fraction[rows] * (pricer.discount[boundary] - pricer.discount[paid])
    )
    return _BASIS_POINT * float((to_discounting + to_rate * floats) @ share)
