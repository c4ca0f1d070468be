"""Why a conversion moved value: the compensation, broken into its causes."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from conversion.swaps.batch.priced import representative_periods
from conversion.swaps.converter import Converter
from conversion.swaps.results import Conversion, FlowsByTrade
from conversion.trade import Trade
from pricing.compounding import METHOD_NUMBERS, period_interest
from pricing.dates.days import Days, Floats, day_number
from pricing.fallback import adjusted_rates
from pricing.rounding import to_decimal
from pricing.term_rates import RateKind
from pricing.terms import Fra
from pricing.valuation import Flows


@dataclass(frozen=True, slots=True)
class Cause:
    name: str
    amount: Decimal
    meaning: str


_MEANINGS = {
    "index": "The fallback observes shifted windows; the successor compounds daily over each whole payment period",
    "spread": "The successor's spread is simple interest at the leg's tenor, stubs included",
    "payment_delay": "The successor's legs have its payment lag and calendar",
    "cut": "Interest up to the boundary is paid on another day, and no longer compounds with what follows",
    "rounding": "Each swap's NPV is rounded",
}
_OF_A_FRA = (
    "A FRA settles at its start, on the rate of an earlier window; the swap compounds over its own period"
)


class _Leg(NamedTuple):
    flows: Flows
    number: int

    @property
    def rows(self) -> slice:
        return self.flows.periods.rows(self.number)


def compensation_causes(
    converter: Converter, trade: Trade, conversion: Conversion, flows_of: FlowsByTrade
) -> tuple[Cause, ...]:
    """They add up to the compensation exactly."""
    if conversion.compensation is None:
        return ()
    if isinstance(trade.product, Fra):
        return (Cause("fra", conversion.compensation, _OF_A_FRA),)
    discount = converter.pricer.discount * (
        np.arange(len(converter.pricer.discount)) > day_number(conversion.day)
    )
    flows, swap = flows_of[trade.trade_id]
    if conversion.announcement_change is not None:  # That change is no part of the night's cash.
        flows, swap = converter.at(conversion.day).pricer.flows([flows.plans[swap]]), 0
    successors, successor = flows_of[conversion.successor.trade.trade_id]
    amounts = dict.fromkeys(_MEANINGS, 0.0)
    for side in (0, 1):
        old, new = _Leg(flows, 2 * swap + side), _Leg(successors, 2 * successor + side)
        as_before = discount[flows.periods.payment[_original_rows(old, new)]]
        as_now = discount[successors.periods.payment[new.rows]]
        amounts["payment_delay"] += float(successors.interest[new.rows] @ (as_before - as_now))
        if converter.scope.is_legacy(flows.legs[old.number].leg):
            amounts["index"], amounts["spread"] = _rate_causes(converter, old, new, discount, as_before)
    moved = _value(flows, swap, discount) - sum(
        _value(*flows_of[each.trade.trade_id], discount) for each in conversion.replacements
    )
    amounts["cut"] = moved - sum(amounts.values())
    rounded = {name: to_decimal(amount, converter.program.cash_places) for name, amount in amounts.items()}
    rounded["rounding"] = conversion.compensation - sum(rounded.values())
    return tuple(Cause(name, amount, _MEANINGS[name]) for name, amount in rounded.items())


def _worth(interest: Floats, factors: Floats) -> float:
    """A paid period has no factor, and may have no rate."""
    return float(np.nan_to_num(interest) @ factors)


def _value(flows: Flows, swap: int, discount: Floats) -> float:
    rows, plan = flows.swap_rows(swap), flows.plans[swap]
    fees = sum(
        float(fee.amount) * discount.item(day) for fee, day in zip(plan.swap.fees, plan.fee_days, strict=True)
    )
    return _worth(flows.interest[rows], discount[flows.periods.payment[rows]]) + fees


def _original_rows(old: _Leg, new: _Leg) -> Days:
    """The original's period in which each of the successor's starts."""
    starts = old.flows.periods.unadjusted_start[old.rows]
    within = np.searchsorted(starts, new.flows.periods.unadjusted_start[new.rows], side="right") - 1
    rows: Days = old.rows.start + np.maximum(within, 0)
    return rows


def _rate_causes(
    converter: Converter, old: _Leg, new: _Leg, discount: Floats, as_before: Floats
) -> tuple[float, float]:
    """What the index and the spread pay after the boundary, less what the successor's would on the same days."""
    flows, rows, index = old.flows, old.rows, converter.program.legacy_index
    first = rows.start + representative_periods(flows, index.last_fixing).item(old.number)
    after = slice(first, rows.stop)
    observed, plan = flows.rates.observed, flows.legs[old.number]
    successor = converter.pricer.rate_finder.overnight(index.successor)
    windows = observed.window_start[after], observed.window_end[after]
    bare = adjusted_rates(index, successor, *windows, converter.pricer.market.today)
    leg_spread = index.fallback_spreads[plan.source.tenor] if plan.source else 0.0
    bare = np.where(observed.kind[after] == RateKind.FALLBACK, bare, observed.rate[after] - leg_spread)
    bare = np.where(
        np.isin(observed.kind[after], (RateKind.AGREED, RateKind.FIXED)), observed.rate[after], bare
    )

    def worth_at(rate: Floats, spread: Floats) -> float:
        methods = np.full(len(rate), METHOD_NUMBERS[plan.leg.compounding], dtype=np.uint8)
        interest = period_interest(
            methods,
            flows.periods.ends_payment[after],
            flows.notional[after],
            rate,
            spread,
            flows.fraction[after],
        )
        return _worth(interest, discount[flows.periods.payment[after]])

    old_index = worth_at(bare, np.zeros(len(bare)))
    old_spread = worth_at(observed.rate[after], flows.margin[after]) - old_index
    # On a zero coupon swap, interest on the addition to the notional stands against the cut.
    notional = flows.notional[_original_rows(old, new)]
    fraction, rate = new.flows.fraction[new.rows], new.flows.rates.observed.rate[new.rows]
    methods = np.full(len(rate), METHOD_NUMBERS[new.flows.legs[new.number].leg.compounding], dtype=np.uint8)
    ends_payment, spread = new.flows.periods.ends_payment[new.rows], new.flows.margin[new.rows]
    # An agreed rate stands where the index would, though it is written as a spread.
    agreed = np.where(observed.kind == RateKind.AGREED, observed.rate, 0)[_original_rows(old, new)]
    new_index = period_interest(methods, ends_payment, notional, rate, np.zeros(len(rate)), fraction)
    return (
        old_index - _worth(new_index + notional * fraction * agreed, as_before),
        old_spread - _worth(notional * fraction * (spread - agreed), as_before),
    )
