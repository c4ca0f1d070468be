"""DV01 before and after a close.

The compensation makes values agree whatever the replacements' terms are. Risk agrees only if they are right.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from conversion.swaps.results import TradeResult
from conversion.swaps.risk_exceptions import exception
from pricing.claims import Claim
from pricing.dates.days import DAY_COUNT, Days, Floats, day_number
from pricing.fras import as_swap
from pricing.market.day_market import RaisedMarket
from pricing.other_products import claims_among
from pricing.plans import SwapPlan
from pricing.terms import Fra, Swap
from pricing.valuation import Flows, Pricer

TOLERANCE = 0.01
# The fallback observes a window that is some days off its period, which shows on a swap with months to run.
_WEEK_OF_A_BASIS_POINT = 1e-4 * 7 / 360


class Risk(Struct, frozen=True):
    """What the account gains, in currency, when every curve rises by one basis point."""

    before: float
    after: float  # the same, if nothing replaces the trade
    allowance: float = 0.0  # 1% of the DV01 or of its larger leg's, and at least a week's on the notional
    exception: str | None = None  # why the method lets it move by more, if it does

    @property
    def is_kept(self) -> bool:
        return abs(self.after - self.before) <= self.allowance

    @property
    def is_unexplained(self) -> bool:
        return not (self.is_kept or self.exception)


class RiskMeter:
    def __init__(self, pricer: Pricer) -> None:
        self._pricers = pricer, Pricer(RaisedMarket(pricer.market))

    def measure(self, results: Sequence[TradeResult]) -> list[Risk | None]:
        """For each result, in order, from its trades' terms alone. None for one that is not open or not valued.

        An indicative `after` includes what the original pays until its conversion. The compensation is left out.
        """
        plans: list[SwapPlan] = []
        replaced_on: list[int] = []
        numbers: dict[int, range] = {}
        for position, result in enumerate(results):
            product = result.trade.product
            swap = as_swap(product) if result.conversion and isinstance(product, Fra) else product
            if result.mark and isinstance(swap, Swap):
                own = [self._pricers[0].plan(each) for each in (swap, *_final_swaps(result))]
                numbers[position] = range(len(plans), len(plans) + len(own))
                plans += own
                day = day_number(result.conversion.day) if result.conversion else DAY_COUNT
                replaced_on += [day] * len(own)
        risks = self._of_other_products(results)
        flows, raised = (pricer.flows(plans) for pricer in self._pricers)
        whole, later, larger_leg, notional = self._dv01s(
            flows, raised, np.array(replaced_on, dtype=np.intp)
        ).tolist()
        for position, (original, *replacements) in numbers.items():
            before = risks[position].before if position in risks else whole[original]  # a FRA has its own
            after = whole[original] - later[original] + sum(later[each] for each in replacements)
            scale = max(abs(before), larger_leg[original])
            risk = Risk(before, after, max(TOLERANCE * scale, _WEEK_OF_A_BASIS_POINT * notional[original]))
            if not risk.is_kept:
                steps = results[position], *results[position].parts
                has_fees = any(each.conversion and each.conversion.coupon_fees for each in steps)
                excess = abs(after - before) - risk.allowance
                why = exception(
                    self._pricers[0], flows, original, excess=excess, scale=scale, has_coupon_fees=has_fees
                )
                risk = replace(risk, exception=why)
            risks[position] = risk
        return [risks.get(position) for position in range(len(results))]

    def _dv01s(self, base: Flows, raised: Flows, replaced_on: Days) -> Floats:
        """By swap: its DV01, that of its flows after its day, that of its larger leg, and its largest notional."""
        values = []
        for pricer, flows in zip(self._pricers, (base, raised), strict=True):
            swaps, days, amounts = pricer.unpaid(flows)
            worth, later = amounts * pricer.discount[days], days > replaced_on[swaps]
            totals = [np.bincount(swaps, each, len(flows.plans)) for each in (worth, worth * later)]
            values.append(np.vstack([*totals, pricer.leg_values(flows).reshape(-1, 2).T]))
        whole, after, *legs = values[1] - values[0]
        unpaid = np.abs(flows.notional) * (flows.periods.payment > pricer.market.today)
        notional = np.maximum.reduceat(unpaid, flows.periods.first_row[:-1:2])
        return np.array([whole, after, np.abs(legs).max(axis=0), notional])

    def _of_other_products(self, results: Sequence[TradeResult]) -> dict[int, Risk]:
        products = [result.trade.product if result.mark else None for result in results]
        risks, (pricer, raised) = {}, self._pricers
        claims = claims_among(products, pricer)
        for position, moved in claims_among(products, raised).items():
            if isinstance(claim := claims[position], Claim) and isinstance(moved, Claim):
                dv01 = moved.value(raised.discount) - claim.value(pricer.discount)
                risks[position] = Risk(dv01, dv01)
        return risks


def _final_swaps(result: TradeResult) -> Iterator[Swap]:
    """What stands in the trade's place once its conversion's day is over."""
    if (conversion := result.conversion) is None:
        return
    parts = {part.trade.trade_id: part for part in result.parts}
    for replacement in conversion.replacements:
        part, swap = parts.get(replacement.trade.trade_id), replacement.trade.product
        if part and part.conversion and part.conversion.day == conversion.day:
            yield from _final_swaps(part)
        elif isinstance(swap, Swap):
            yield replace(swap, fees=swap.fees[:-1]) if conversion.carries_compensation(replacement) else swap
