"""One close over a batch of trades: the function behind `convert`, the services and a replay alike."""

from collections.abc import Sequence
from copy import copy
from datetime import date

from msgspec.structs import replace

from conversion.swaps.batch.priced import Candidate
from conversion.swaps.batch.replacements import replace_all, split_all
from conversion.swaps.batch.triage import Triage
from conversion.swaps.compensation import PaymentSwaps
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import SPLIT_ROLES, Conversion, FlowsByTrade, Replacement, TradeResult
from conversion.swaps.scope import Scope
from conversion.swaps.standard_terms import StandardTerms
from conversion.trade import Trade
from pricing.errors import UnpriceableError
from pricing.market.data import MarketData
from pricing.market.day_market import DayMarket
from pricing.valuation import Pricer


class Converter:
    """Raises MissingMarketError if the market has no discount curve for the day."""

    def __init__(self, program: SwapProgram, market: MarketData, business_date: date) -> None:
        self.program = program
        self.today = business_date
        self.scope = Scope(program)
        self._price_on(DayMarket(market, business_date, program.conventions, program.calendars()))

    def on(self, scenario: DayMarket) -> "Converter":
        """The same close on another market of the same day."""
        other = copy(self)
        other._price_on(scenario)
        return other

    def _price_on(self, market: DayMarket) -> None:
        self.pricer = Pricer(market)
        self._announced: Converter | None = None
        self._triage = Triage(self.program, self.scope, self.pricer)
        self._standard = StandardTerms(self.program, self.pricer.planner)
        self._payments = PaymentSwaps(self.program, self.pricer)

    def at(self, day: date) -> "Converter":
        """Today's market as a close on `day` would use it. The cessation may have been announced by then."""
        market = self.pricer.market
        if market.assumes_announcement or not self.today < self.program.legacy.announced <= day:
            return self
        self._announced = self._announced or self.on(market.once_announced())
        return self._announced

    def convert(self, trades: Sequence[Trade]) -> tuple[list[TradeResult], FlowsByTrade]:
        """A result for each trade, in order. None depends on the others."""
        flows: FlowsByTrade = {}
        entries = self._triage.sort(trades, list(map(self.scope.held_since, trades)), flows)
        candidates = [each for each in entries if type(each) is Candidate]
        if basis_swaps := [each for each in candidates if each.is_basis]:
            candidates = [each for each in candidates if not each.is_basis] + self._split(basis_swaps, flows)
        for converter, own in self._by_converter(candidates).items():
            if converter is self:
                replace_all(own, self._standard, self.pricer, flows)
            else:
                converter._replace_once_announced(own, flows)
        if self.program.compensation_on == "separate_swap":
            self._pay_apart(candidates, flows)
        results = list(map(self._result, entries))
        if derived := self.pricer.market.derived_curve:
            results = [
                replace(each, notes=(*each.notes, str(derived))) if each.mark else each for each in results
            ]
        return results, flows

    def _by_converter(self, candidates: list[Candidate]) -> dict["Converter", list[Candidate]]:
        if self.today >= self.program.legacy.announced:
            return {self: candidates} if candidates else {}
        groups: dict[Converter, list[Candidate]] = {}
        for each in candidates:
            groups.setdefault(self.at(each.day), []).append(each)
        return groups

    def _replace_once_announced(self, candidates: list[Candidate], flows: FlowsByTrade) -> None:
        """The announcement moves the original to its fallback value, and the night pays only what remains."""
        again = self._triage.sort([each.trade for each in candidates], [each.day for each in candidates], {})
        pairs = []
        for each, announced in zip(candidates, again, strict=True):
            if isinstance(announced, TradeResult):
                each.fault = announced.reason
            else:
                announced.day = each.day
                pairs.append((each, announced))
        replace_all([announced for _, announced in pairs], self._standard, self.pricer, flows)
        for each, announced in pairs:
            change, each.fault = announced.mark.adjusted_npv - each.mark.adjusted_npv, announced.fault
            each.conversion = announced.conversion and replace(
                announced.conversion, announcement_change=change
            )

    def _pay_apart(self, candidates: list[Candidate], flows: FlowsByTrade) -> None:
        for each in candidates:
            try:
                if each.conversion:
                    each.conversion = self._payments.moved_off_the_successor(
                        each.trade, each.conversion, flows
                    )
            except UnpriceableError as fault:
                each.conversion, each.fault = None, str(fault)

    def _split(self, basis_swaps: list[Candidate], flows: FlowsByTrade) -> list[Candidate]:
        """The halves convert on the basis swap's own date, so a missed split is made up in the same cycle."""
        halved = [
            each
            for converter, own in self._by_converter(basis_swaps).items()
            for each in split_all(own, self._standard, converter.pricer)
        ]
        cleared = [self.scope.held_since(whole.trade) for whole, halves in halved for _ in halves]
        entries = self._triage.sort([half for _, halves in halved for half in halves], cleared, flows)
        for (whole, _), *halves in zip(halved, entries[0::2], entries[1::2], strict=True):
            whole.halves = tuple(halves)
        return [each for each in entries if type(each) is Candidate]

    def _result(self, entry: Candidate | TradeResult) -> TradeResult:
        if isinstance(entry, TradeResult):
            return entry
        if entry.halves:
            return self._split_result(entry)
        trade, mark, due, notes = entry.trade, entry.mark, entry.day, entry.notes
        if (conversion := entry.conversion) is None:
            return self._triage.stuck(trade, mark, due, entry.fault, notes)
        if due > self.today:
            return TradeResult(trade, "deferred", f"converts on {due}", mark, conversion, notes=notes)
        return TradeResult(trade, "converted", _replaced_by(conversion), mark, conversion, notes=notes)

    def _split_result(self, whole: Candidate) -> TradeResult:
        trade, mark, due, notes = whole.trade, whole.mark, whole.day, whole.notes
        parts, replacements = tuple(map(self._result, whole.halves)), []
        for role, part in zip(SPLIT_ROLES, parts, strict=True):
            if part.mark is None or part.outcome == "held":
                return self._triage.stuck(trade, mark, due, part.reason, notes)
            replacements.append(Replacement(role, part.trade, part.mark))
        conversion = Conversion(due, tuple(replacements))
        if due > self.today:
            return TradeResult(trade, "deferred", f"splits on {due}", mark, conversion, parts, notes=notes)
        converted = [f"{part.trade.trade_id} is {part.reason}" for part in parts if part.is_booked]
        reason = "; ".join([_replaced_by(conversion), *converted])
        return TradeResult(trade, "split", reason, mark, conversion, parts, notes=notes)


def _replaced_by(conversion: Conversion) -> str:
    return "replaced by " + " and ".join([each.trade.trade_id for each in conversion.replacements])
