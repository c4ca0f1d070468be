"""One close over a batch of trades: the function behind `convert`, the services and a replay alike."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from conversion.swaps.cutting import Cutter
from conversion.swaps.ledger import Ledger
from conversion.swaps.original import Original, Originals
from conversion.swaps.program import SwapProgram
from conversion.swaps.replacing import Replacer
from conversion.swaps.results import (
    Conversion,
    Outcome,
    Replacement,
    Role,
    TradeResult,
    replacement_trade,
    terminated_before_close,
)
from conversion.swaps.scope import Scope, maturity
from conversion.swaps.split import split_all
from conversion.trade import Trade, Unsupported
from pricing.claims import Claim
from pricing.day_market import DayMarket
from pricing.errors import InputError, InvalidTermsError, UnpriceableError
from pricing.market import MarketData
from pricing.other_products import claims_among
from pricing.plans import SwapPlan
from pricing.terms import Swap
from pricing.valuation import Flows, Mark, Pricer

_SPLIT_ROLES: tuple[Role, Role] = ("longer_leg", "shorter_leg")


class _Due(Struct, frozen=True, gc=False):
    """A swap in scope and priced, whose replacements are now worked out, to be booked or only reported."""

    position: int
    original: Original
    due: date


class Converter:
    """Raises MissingMarketError if the market has no discount curve for the day."""

    def __init__(self, program: SwapProgram, market: MarketData, business_date: date) -> None:
        self.program = program
        self.today = business_date
        self.scope = Scope(program)
        calendars = program.calendars()
        self.pricer = Pricer(DayMarket(market, business_date, program.conventions, calendars))
        self._cutter = Cutter(calendars, program.cash_places)
        self._replacer = Replacer(program, self.pricer, self._cutter)

    def convert(self, trades: Sequence[Trade]) -> tuple[list[TradeResult], Ledger]:
        """A result for each trade, in order. None depends on the others."""
        ledger: Ledger = {}
        return self._convert(trades, [trade.cleared_date for trade in trades], ledger), ledger

    def _convert(self, trades: Sequence[Trade], cleared: Sequence[date], ledger: Ledger) -> list[TradeResult]:
        results: dict[int, TradeResult] = {}
        plans: dict[int, SwapPlan] = {}
        for position, trade in enumerate(trades):
            if outside := self._outside_the_book(trade):
                results[position] = outside
                continue
            try:
                plans[position] = self._plan(trade)
            except InputError as fault:
                results[position] = self._without_flows(trade, cleared[position], fault)
        self._mark_other_products(results)
        flows = self.pricer.flows(list(plans.values()))
        originals = Originals(flows, self.program.legacy.last_fixing)
        to_replace: list[_Due] = []
        to_split: list[_Due] = []
        for number, (position, mark) in enumerate(zip(plans, self.pricer.marks(flows), strict=True)):
            trade = trades[position]
            ledger[trade.trade_id] = flows, number
            if not originals.fixes_after_cessation(number) or self._has_ended(plans[position]):
                results[position] = self._untouched(trade, mark, flows, number)
                continue
            splits = self.scope.needs_split(plans[position])
            due = (
                self.scope.split_date(trade)
                if splits
                else self.scope.conversion_date(trade, cleared[position])
            )
            if mark is None:
                results[position] = self._stuck(trade, None, due, self.pricer.why_unpriced(flows, number))
            else:
                original = originals.original(trade, mark, number, max(due, self.today))
                (to_split if splits else to_replace).append(_Due(position, original, due))
        if to_replace:
            self._replace(to_replace, ledger, results)
        if to_split:
            self._split(to_split, ledger, results)
        positions = list(plans)
        for number in self.pricer.projected_by_fallback(flows):
            note = f"a {self.program.legacy.name} tenor has no curve, so its fixings are projected at the fallback rate"
            results[positions[number]] = replace(results[positions[number]], notes=(note,))
        return [results[position] for position in range(len(trades))]

    def _mark_other_products(self, results: dict[int, TradeResult]) -> None:
        """FRAs and swaptions never convert, but the register values them."""
        pricer = self.pricer
        open_trades = {
            position: result
            for position, result in results.items()
            if result.outcome == "out_of_scope" and result.trade.status != "TERMINATED"
        }
        positions = list(open_trades)
        claims = claims_among([each.trade.product for each in open_trades.values()], pricer)
        for number, claim in claims.items():
            if isinstance(claim, Claim):
                with suppress(UnpriceableError):
                    mark, position = claim.mark(pricer.market, pricer.discount), positions[number]
                    results[position] = replace(results[position], mark=mark, matured=claim.has_ended)

    def _outside_the_book(self, trade: Trade) -> TradeResult | None:
        if trade.status == "TERMINATED":
            return terminated_before_close(trade)
        refusal = self.scope.refusal(trade)
        return TradeResult(trade, "rejected", refusal) if refusal else None

    def _plan(self, trade: Trade) -> SwapPlan:
        product = trade.product
        if isinstance(product, Swap):
            return self.pricer.plan(product)
        raise UnpriceableError(product.reason if isinstance(product, Unsupported) else "it is not a swap")

    def _without_flows(self, trade: Trade, cleared: date, fault: InputError) -> TradeResult:
        ends = maturity(trade)
        matured = ends is not None and ends < self.today
        if reason := self.scope.why_out_of_scope(trade):
            return TradeResult(trade, "out_of_scope", reason, matured=matured)
        if isinstance(fault, InvalidTermsError) and self.scope.may_convert(trade):
            return TradeResult(trade, "rejected", str(fault))
        if ends is not None and ends <= max(self.today, self.program.legacy.last_fixing):
            reason = f"terminationDate is {ends}; not valued: {fault}"
            return TradeResult(trade, "left_to_mature", reason, matured=matured)
        return self._stuck(trade, None, self.scope.conversion_date(trade, cleared), str(fault))

    def _has_ended(self, plan: SwapPlan) -> bool:
        today = self.pricer.market.today
        return plan.legs[0].grid.last <= today and plan.legs[1].grid.last <= today

    def _untouched(self, trade: Trade, mark: Mark | None, flows: Flows, number: int) -> TradeResult:
        """The result of a swap that no close will convert."""
        plan, periods, today = flows.plans[number], flows.periods, self.pricer.market.today
        outcome: Outcome = "left_to_mature"
        if reason := self.scope.why_out_of_scope(trade):
            outcome = "out_of_scope"
        elif self._has_ended(plan):
            reason = f"terminationDate is {maturity(trade)}"
        else:
            reason = f"no {self.program.legacy.name} fixing after {self.program.legacy.last_fixing}"
        last_payments = periods.payment[periods.first_row[2 * number + 1 : 2 * number + 3] - 1].tolist()
        if mark is None:
            reason += f"; not valued: {self.pricer.why_unpriced(flows, number)}"
        return TradeResult(trade, outcome, reason, mark, matured=max(*last_payments, *plan.fee_days) <= today)

    def _stuck(self, trade: Trade, mark: Mark | None, due: date, cause: str) -> TradeResult:
        if due > self.today:
            return TradeResult(
                trade, "deferred", f"due on {due}, but as things stand it would be held: {cause}", mark
            )
        return TradeResult(trade, "held", cause, mark)

    def _replace(self, swaps: list[_Due], ledger: Ledger, results: dict[int, TradeResult]) -> None:
        conversions = self._replacer.replace_all([swap.original for swap in swaps], ledger)
        for swap, conversion in zip(swaps, conversions, strict=True):
            position, due, trade, mark = swap.position, swap.due, swap.original.trade, swap.original.mark
            if isinstance(conversion, str):
                results[position] = self._stuck(trade, mark, due, conversion)
            elif due > self.today:
                results[position] = TradeResult(trade, "deferred", f"converts on {due}", mark, conversion)
            else:
                results[position] = TradeResult(
                    trade, "converted", _replaced_by(conversion), mark, conversion
                )

    def _split(self, swaps: list[_Due], ledger: Ledger, results: dict[int, TradeResult]) -> None:
        pairs = split_all([swap.original for swap in swaps], self.pricer, self._cutter)
        done: list[_Due] = []
        halves: list[Trade] = []
        for swap, pair in zip(swaps, pairs, strict=True):
            trade, day = swap.original.trade, swap.original.day
            if isinstance(pair, str):
                results[swap.position] = self._stuck(trade, swap.original.mark, swap.due, pair)
                continue
            done.append(swap)
            halves += [
                replacement_trade(trade, *half, day, self.program.ids)
                for half in zip(_SPLIT_ROLES, pair, strict=True)
            ]
        # The halves convert when the whole would have, so a missed split is made up in the same cycle.
        parts = self._convert(
            halves, [swap.original.trade.cleared_date for swap in done for _ in _SPLIT_ROLES], ledger
        )
        for swap, *both in zip(done, parts[0::2], parts[1::2], strict=True):
            results[swap.position] = self._split_result(swap.original, swap.due, tuple(both))

    def _split_result(self, original: Original, due: date, parts: tuple[TradeResult, ...]) -> TradeResult:
        trade, mark = original.trade, original.mark
        replacements = []
        for role, part in zip(_SPLIT_ROLES, parts, strict=True):
            if part.mark is None or part.outcome == "held":
                return self._stuck(trade, mark, due, part.reason)
            replacements.append(Replacement(role, part.trade, part.mark))
        conversion = Conversion(original.day, tuple(replacements))
        if due > self.today:
            return TradeResult(trade, "deferred", f"splits on {due}", mark, conversion, parts)
        converted = [f"{part.trade.trade_id} is {part.reason}" for part in parts if part.is_booked]
        return TradeResult(
            trade, "split", "; ".join([_replaced_by(conversion), *converted]), mark, conversion, parts
        )


def _replaced_by(conversion: Conversion) -> str:
    return "replaced by " + " and ".join(
        [replacement.trade.trade_id for replacement in conversion.replacements]
    )
