"""One close over a batch of trades: each is valued on both discount curves, with its forward rates held."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from conversion.discounting.ladder import Ladder
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.results import DELTA_PLACES, Deltas, Revaluation
from conversion.discounting.scope import DiscountingScope
from conversion.outcomes import held_when_due
from conversion.swaps.results import TradeResult, terminated_before_close
from conversion.swaps.scope import has_run_off, maturity
from conversion.trade import Trade
from pricing.claims import Claim
from pricing.errors import InputError, InvalidTermsError, UnpriceableError
from pricing.market.data import MarketData
from pricing.market.day_market import DayMarket
from pricing.other_products import claims_among
from pricing.plans import SwapPlan
from pricing.rounding import to_decimals
from pricing.terms import Swap, Unsupported
from pricing.valuation import LARGEST_VALUE, Mark, Pricer

_LARGEST_DELTA = LARGEST_VALUE / 1000


class Revalued(NamedTuple):
    result: TradeResult  # its mark is on the curve that margins the trade today
    is_on_prior_curve: bool = False
    revaluation: Revaluation | None = None


class _Value(NamedTuple):
    new: Mark
    prior: Mark | None
    deltas: Deltas
    has_ended: bool


class Revaluer:
    """Raises InputError if the market lacks a curve that the day needs, or the ladder will not solve."""

    def __init__(self, program: DiscountingProgram, market: MarketData, business_date: date) -> None:
        self.program = program
        self.today = business_date
        self.scope = DiscountingScope(program)
        calendars = program.calendars()
        self.pricer = Pricer(DayMarket(market, business_date, program.conventions, calendars))
        self._prior: Pricer | None = None
        if (
            business_date <= program.dates.transition
            or self.pricer.market.curve(program.prior_curve) is not None
        ):
            conventions = replace(program.conventions, discount_curve=program.prior_curve)
            self._prior = Pricer(DayMarket(market, business_date, conventions, calendars))
        self.ladder = Ladder(program, self.pricer)

    def revalue(self, trades: Sequence[Trade], overdue: Sequence[bool] | None = None) -> list[Revalued]:
        """A result for each trade, in order. After the transition, only those `overdue` have still to move."""
        values = self._swap_values(trades) | self._other_values(trades)
        to_come = self.today <= self.program.dates.transition
        return [
            self._result(trade, values[position], to_come or bool(overdue and overdue[position]))
            for position, trade in enumerate(trades)
        ]

    def _swap_values(self, trades: Sequence[Trade]) -> dict[int, _Value | InputError]:
        values: dict[int, _Value | InputError] = {}
        plans: dict[int, SwapPlan] = {}
        for position, trade in enumerate(trades):
            if isinstance(trade.product, Unsupported):
                values[position] = UnpriceableError(trade.product.reason)
            elif isinstance(trade.product, Swap):
                try:
                    plans[position] = self.pricer.plan(trade.product)
                except InputError as fault:
                    values[position] = fault
        if not plans:
            return values
        flows = self.pricer.flows(list(plans.values()))
        new = self.pricer.marks(flows)
        prior = self._prior.marks(flows) if self._prior else [None] * len(plans)
        ladders = self.ladder.of_swaps(flows)
        is_sound = np.abs(ladders).max(axis=1) < _LARGEST_DELTA
        ladders[~is_sound] = 0
        deltas = zip(*(to_decimals(column, DELTA_PLACES) for column in ladders.T), strict=True)
        unpaid = np.bincount(self.pricer.unpaid(flows)[0], minlength=len(plans)).tolist()
        for number, (position, mark, own) in enumerate(zip(plans, new, deltas, strict=True)):
            if mark is None or not is_sound[number]:
                values[position] = UnpriceableError(self.pricer.why_unpriced(flows, number))
            else:
                values[position] = _Value(mark, prior[number], own, not unpaid[number])
        return values

    def _other_values(self, trades: Sequence[Trade]) -> dict[int, _Value | InputError]:
        claims = claims_among([trade.product for trade in trades], self.pricer)
        return {
            position: self._claim_value(claim) if isinstance(claim, Claim) else claim
            for position, claim in claims.items()
        }

    def _claim_value(self, claim: Claim) -> _Value | InputError:
        market = self.pricer.market
        try:
            new = claim.mark(market, self.pricer.discount)
            prior = claim.mark(market, self._prior.discount) if self._prior else None
        except InputError as fault:
            return fault
        deltas = to_decimals(self.ladder.of_claim(claim), DELTA_PLACES)
        return _Value(new, prior, tuple(deltas), claim.has_ended)

    def _result(self, trade: Trade, value: _Value | InputError, moves: bool) -> Revalued:
        outside = self.scope.why_out_of_scope(trade)
        if not (outside or moves):
            outside = f"it is discounted on {self.program.successor.name} already"
        if trade.status == "TERMINATED":
            return Revalued(terminated_before_close(trade), not outside)
        if refusal := self.scope.refusal(trade):
            return Revalued(TradeResult(trade, "rejected", refusal))
        if isinstance(value, InputError):
            return Revalued(self._unvalued(trade, value, outside), not outside)
        if outside:
            return Revalued(TradeResult(trade, "out_of_scope", outside, value.new, matured=value.has_ended))
        if value.has_ended:
            return Revalued(
                TradeResult(trade, "left_to_mature", "nothing is left to pay", matured=True), True
            )
        if value.prior is None:
            cause = UnpriceableError(
                f"it has no value on the {self.program.prior_curve} curve of {self.today}"
            )
            return Revalued(self._unvalued(trade, cause, None), True)
        compensation, in_time = self.program.compensation, self.today <= self.program.dates.transition
        deltas = value.deltas if in_time and compensation == "cash_and_risk" else ()
        revaluation = Revaluation(
            value.prior, value.new, self.program.ladder.curve_label, deltas, compensation != "none"
        )
        return Revalued(self._moving(trade, value.prior), True, revaluation)

    def _moving(self, trade: Trade, mark: Mark) -> TradeResult:
        transition, curve = self.program.dates.transition, self.program.successor.name
        if self.today < transition:
            return TradeResult(trade, "deferred", f"moves to {curve} discounting on {transition}", mark)
        notes: tuple[str, ...] = (
            (f"moved after {transition}, so in no re-hedge",) if self.today > transition else ()
        )
        if trade.cleared_date > self.today:
            notes += (f"cleared after {self.today}, and moved all the same",)
        return TradeResult(trade, "revalued", f"moved to {curve} discounting", mark, notes=notes)

    def _unvalued(self, trade: Trade, fault: InputError, outside: str | None) -> TradeResult:
        ends, transition = maturity(trade), self.program.dates.transition
        matured = has_run_off(trade, self.today)
        if outside:
            return TradeResult(trade, "out_of_scope", f"{outside}; not valued: {fault}", matured=matured)
        if isinstance(fault, InvalidTermsError):
            return TradeResult(trade, "rejected", str(fault))
        if matured:
            return TradeResult(trade, "left_to_mature", f"it ended on {ends}", matured=True)
        if self.today < transition:
            return TradeResult(trade, "deferred", held_when_due(transition, str(fault)))
        return TradeResult(trade, "held", str(fault))
