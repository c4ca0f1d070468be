"""Pricing a batch of trades as they stand, and sorting them: to replace, to split, or to leave as they are."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from msgspec.structs import replace

from conversion.outcomes import held_when_due
from conversion.swaps.batch.priced import Candidate, PricedBatch
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import FlowsByTrade, Outcome, TradeResult, terminated_before_close
from conversion.swaps.scope import Scope, has_run_off, maturity
from conversion.trade import Trade
from pricing.claims import Claim
from pricing.errors import InputError, InvalidTermsError, UnpriceableError
from pricing.fras import as_swap
from pricing.other_products import claims_among
from pricing.plans import SwapPlan
from pricing.terms import Fra, Swap, Unsupported
from pricing.valuation import Flows, Mark, Pricer


class Triage:
    def __init__(self, program: SwapProgram, scope: Scope, pricer: Pricer) -> None:
        self._program = program
        self._scope = scope
        self._pricer = pricer
        self._today = pricer.market.business_date

    def sort(
        self, trades: Sequence[Trade], cleared: Sequence[date], flows_of: FlowsByTrade
    ) -> list[Candidate | TradeResult]:
        """`cleared` has the date that decides when each trade converts."""
        scope, pricer, today, legacy = self._scope, self._pricer, self._today, self._program.legacy
        results, plans = self._plan_all(trades, cleared)
        entries: dict[int, Candidate | TradeResult] = {**results}
        flows, positions = pricer.flows(list(plans.values())), list(plans)
        batch = PricedBatch(flows, legacy.last_fixing)
        fras = (
            claims_among([trades[position].product for position in positions], pricer)
            if self._program.convert_fras
            else {}
        )
        for number, (position, mark) in enumerate(zip(positions, pricer.marks(flows), strict=True)):
            trade, plan = trades[position], plans[position]
            if number in fras:
                entries[position] = self._fra(trade, fras[number], batch, number, cleared[position])
                continue
            flows_of[trade.trade_id] = flows, number
            if not batch.fixes_after_cessation[number] or self._has_ended(plan):
                entries[position] = self._untouched(trade, mark, flows, number)
                continue
            splits = scope.needs_split(plan)
            due = scope.split_date(trade) if splits else scope.conversion_date(trade, cleared[position])
            if mark is None:
                entries[position] = self.stuck(trade, None, due, pricer.why_unpriced(flows, number))
            else:
                entries[position] = Candidate(
                    trade, mark, batch, number, due if due > today else today, splits
                )
        note = f"a {legacy.name} tenor has no curve, so its fixings are projected at the fallback rate"
        for number in pricer.projected_by_fallback(flows):
            entries[positions[number]] = replace(entries[positions[number]], notes=(note,))
        return [entries[position] for position in range(len(trades))]

    def _fra(
        self, trade: Trade, claim: Claim | InputError, batch: PricedBatch, number: int, cleared: date
    ) -> Candidate | TradeResult:
        """It is worth its own settlement, and is replaced as the swap in `batch` would be."""
        legacy, due, ends = self._program.legacy, self._scope.conversion_date(trade, cleared), maturity(trade)
        mark, cause = None, str(claim)
        if isinstance(claim, Claim):
            try:
                mark = claim.mark(self._pricer.market, self._pricer.discount)
            except UnpriceableError as fault:
                cause = str(fault)
        day = max(due, self._today)
        if not batch.fixes_after_cessation[number]:
            reason = f"no {legacy.name} fixing after {legacy.last_fixing}"
        elif ends is not None and ends <= day:
            reason = f"paymentDate is {ends}"
        else:
            return (
                Candidate(trade, mark, batch, number, day, False)
                if mark
                else self.stuck(trade, None, due, cause)
            )
        reason += "" if mark else f"; not valued: {cause}"
        return TradeResult(
            trade, "left_to_mature", reason, mark, matured=isinstance(claim, Claim) and claim.has_ended
        )

    def stuck(
        self, trade: Trade, mark: Mark | None, due: date, cause: str, notes: tuple[str, ...] = ()
    ) -> TradeResult:
        if due > self._today:
            return TradeResult(trade, "deferred", held_when_due(due, cause), mark, notes=notes)
        return TradeResult(trade, "held", cause, mark, notes=notes)

    def _plan_all(
        self, trades: Sequence[Trade], cleared: Sequence[date]
    ) -> tuple[dict[int, TradeResult], dict[int, SwapPlan]]:
        """By position, the results of the trades that have no flows, and the plans of the rest."""
        results: dict[int, TradeResult] = {}
        plans: dict[int, SwapPlan] = {}
        for position, trade in enumerate(trades):
            product = trade.product
            if type(product) is Fra and not self._scope.why_out_of_scope(trade):
                product = as_swap(product)
            if trade.status == "TERMINATED":
                results[position] = terminated_before_close(trade)
            elif refusal := self._scope.refusal(trade):
                results[position] = TradeResult(trade, "rejected", refusal)
            elif not isinstance(product, Swap):
                reason = product.reason if isinstance(product, Unsupported) else "it is not a swap"
                results[position] = self._without_flows(trade, cleared[position], UnpriceableError(reason))
            else:
                try:
                    plans[position] = self._pricer.plan(product)
                except InputError as fault:
                    results[position] = self._without_flows(trade, cleared[position], fault)
        self._mark_other_products(results)
        return results, plans

    def _mark_other_products(self, results: dict[int, TradeResult]) -> None:
        """The register values the FRAs and swaptions that do not convert."""
        pricer = self._pricer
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

    def _without_flows(self, trade: Trade, cleared: date, fault: InputError) -> TradeResult:
        ends, matured = maturity(trade), has_run_off(trade, self._today)
        if reason := self._scope.why_out_of_scope(trade):
            return TradeResult(trade, "out_of_scope", reason, matured=matured)
        if isinstance(fault, InvalidTermsError) and self._scope.may_convert(trade):
            return TradeResult(trade, "rejected", str(fault))
        if ends is not None and ends <= max(self._today, self._program.legacy.last_fixing):
            reason = f"terminationDate is {ends}; not valued: {fault}"
            return TradeResult(trade, "left_to_mature", reason, matured=matured)
        cause = self._scope.look_alikes.why_held(trade) or str(fault)
        return self.stuck(trade, None, self._scope.conversion_date(trade, cleared), cause)

    def _has_ended(self, plan: SwapPlan) -> bool:
        today = self._pricer.market.today
        return plan.legs[0].grid.last <= today and plan.legs[1].grid.last <= today

    def _untouched(self, trade: Trade, mark: Mark | None, flows: Flows, number: int) -> TradeResult:
        """The result of a swap that no close will convert."""
        plan, periods, today = flows.plans[number], flows.periods, self._pricer.market.today
        outcome: Outcome = "left_to_mature"
        if reason := self._scope.why_out_of_scope(trade):
            outcome = "out_of_scope"
        elif self._has_ended(plan):
            reason = f"terminationDate is {maturity(trade)}"
        else:
            reason = f"no {self._program.legacy.name} fixing after {self._program.legacy.last_fixing}"
        last_payments = [periods.payment.item(periods.rows(2 * number + side).stop - 1) for side in (0, 1)]
        if mark is None:
            reason += f"; not valued: {self._pricer.why_unpriced(flows, number)}"
        return TradeResult(trade, outcome, reason, mark, matured=max(*last_payments, *plan.fee_days) <= today)
