"""One trade before and after a close, flow by flow: what to open when a firm disputes a number."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from math import isnan

from conversion.swaps.causes import Cause, compensation_causes
from conversion.swaps.converter import Converter
from conversion.swaps.results import FlowsByTrade, Outcome, TradeResult
from conversion.swaps.risk import Risk, RiskMeter
from conversion.swaps.value_bridge import value_bridge
from conversion.trade import Trade
from pricing.dates.days import to_date
from pricing.term_rates import RateKind
from pricing.terms import Fixed, Floating, Leg, Terms
from pricing.valuation import Flows, Mark, Pricer

_WINDOWED = (RateKind.FALLBACK, RateKind.FALLBACK_FOR_CURVE, RateKind.OVERNIGHT)


class Flow(Terms, frozen=True):
    """One calculation period, or a fee. Amounts are the position account's, and are not rounded."""

    leg: str
    payment: date
    amount: float | None  # what it adds to its payment; None if its rate is missing
    discount_factor: float | None  # None once it is paid
    start: date | None = None
    end: date | None = None
    notional: float | None = None
    year_fraction: float | None = None
    basis: str | None = None  # fixed, agreed, fixing, forward, fallback, fallback_for_curve or overnight
    fixing: date | None = None
    window: tuple[date, date] | None = None  # over which the overnight index is observed
    rate: float | None = None  # a fallback rate includes its fallback spread
    spread: float | None = None

    @property
    def present_value(self) -> float | None:
        if self.amount is None or self.discount_factor is None:
            return None
        return self.amount * self.discount_factor


class Statement(Terms, frozen=True):
    role: str  # "original", or a replacement's
    trade: Trade
    mark: Mark | None  # a successor's, like its flows, is before the compensation
    flows: tuple[Flow, ...]


class Explanation(Terms, frozen=True):
    business_date: date
    outcome: Outcome
    reason: str
    statements: tuple[Statement, ...]  # the original, then its replacements
    compensation: Decimal | None  # indicative unless the outcome is converted
    causes: tuple[Cause, ...]
    parts: tuple["Explanation", ...]  # of a basis swap's two halves
    notes: tuple[str, ...]
    risk: Risk | None = None  # DV01 before and after
    # Before the conversion, these lead from the original's adjusted NPV to the replacements' and the compensation.
    announcement_change: Decimal | None = None
    coupons_before: Decimal | None = None


def explain(converter: Converter, trade: Trade) -> Explanation:
    (result,), flows_of = converter.convert([trade])
    return _explain(converter, result, flows_of)


def _explain(converter: Converter, result: TradeResult, flows_of: FlowsByTrade) -> Explanation:
    conversion = result.conversion
    priced = [("original", result.trade, result.mark)]
    if conversion and not result.parts:
        priced += [(each.role, each.trade, each.mark) for each in conversion.replacements]
    statements = tuple(
        Statement(
            role,
            trade,
            mark,
            tuple(flows_in(converter.pricer, *flows_of[trade.trade_id]))
            if trade.trade_id in flows_of
            else (),
        )
        for role, trade, mark in priced
    )
    return Explanation(
        converter.today,
        result.outcome,
        result.reason,
        statements,
        conversion.compensation if conversion else None,
        compensation_causes(converter, result.trade, conversion, flows_of) if conversion else (),
        tuple(_explain(converter, part, flows_of) for part in result.parts),
        result.notes,
        RiskMeter(converter.pricer).measure([result])[0],
        conversion.announcement_change if conversion else None,
        value_bridge(result).coupons if conversion and not (result.is_booked or result.parts) else None,
    )


def flows_in(pricer: Pricer, flows: Flows, swap: int) -> Iterator[Flow]:
    def factor(day: int) -> float | None:
        return pricer.discount.item(day) if day > pricer.market.today else None

    rows = flows.swap_rows(swap)
    for row in range(rows.start, rows.stop):
        yield _period(flows, row, factor(flows.periods.payment.item(row)))
    plan = flows.plans[swap]
    for fee, day in zip(plan.swap.fees, plan.fee_days, strict=True):
        yield Flow(f"fee {fee.kind or ''}".strip(), to_date(day), float(fee.amount), factor(day))


def _period(flows: Flows, row: int, discount_factor: float | None) -> Flow:
    periods, observed = flows.periods, flows.rates.observed
    leg = flows.legs[periods.leg.item(row)].leg
    floating, kind = isinstance(leg.coupon, Floating), RateKind(observed.kind.item(row))
    has_rate = leg.notional is not None
    window = to_date(observed.window_start.item(row)), to_date(observed.window_end.item(row))
    return Flow(
        _label(leg),
        to_date(periods.payment.item(row)),
        _known(flows.interest.item(row)),
        discount_factor,
        to_date(periods.start.item(row)),
        to_date(periods.end.item(row)),
        abs(flows.notional.item(row)) if has_rate else None,
        flows.fraction.item(row) if has_rate else None,
        kind.name.lower(),
        to_date(flows.rates.fixing.item(row)) if floating and kind != RateKind.OVERNIGHT else None,
        window if kind in _WINDOWED else None,
        _known((observed.rate if floating else flows.margin).item(row)) if has_rate else None,
        flows.margin.item(row) if floating else None,
    )


def _label(leg: Leg) -> str:
    coupon = leg.coupon
    if isinstance(coupon, Floating):
        what = f"{coupon.index} {coupon.tenor or ''}".strip()
    else:
        what = "fixed" if isinstance(coupon, Fixed) else "known amount"
    return f"{'pay' if leg.pays else 'receive'} {what}"


def _known(value: float) -> float | None:
    return None if isnan(value) else value
