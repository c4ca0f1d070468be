"""Netting and blending at one close, before it converts anything."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from conversion.ids import REMNANT, new_trade_id, new_usi_and_uti
from conversion.ledger.postings import ZERO
from conversion.outcomes import FAULTS
from conversion.swaps.converter import Converter
from conversion.swaps.netting.lines import Line
from conversion.swaps.netting.rules import Method, savings
from conversion.swaps.results import Compression, FlowsByTrade, Netted, Outcome, Remnant, TradeResult
from conversion.trade import CLIENT_ID, PLATFORM_ID, Trade
from pricing.dates.days import DAY_COUNT, Days, Floats
from pricing.rounding import to_decimal, to_decimals
from pricing.terms import Swap
from pricing.valuation import Pricer

_OUTCOMES: dict[Method, Outcome] = {"netting": "netted", "blending": "blended"}


class DailyCash:
    """What each priced swap pays on each day to come, rounded as cash is."""

    def __init__(self, pricer: Pricer, flows_of: FlowsByTrade) -> None:
        self._pricer, self._flows_of = pricer, flows_of
        self._places = pricer.market.conventions.cash_places
        self._batches: dict[int, tuple[Days, Floats]] = {}

    def largest_change(self, before: Sequence[str], after: Sequence[str]) -> Decimal:
        """On any one day, between two sets of trades."""
        days, units = zip(*map(self._of, (*before, *after)), strict=True)
        signed = [-each for each in units[: len(before)]] + list(units[len(before) :])
        _, same_day = np.unique(np.concatenate(days), return_inverse=True)
        largest = np.abs(np.bincount(same_day, np.concatenate(signed))).max(initial=0)
        return to_decimal(float(largest), self._places)

    def _of(self, trade_id: str) -> tuple[Days, Floats]:
        flows, number = self._flows_of[trade_id]
        if id(flows) not in self._batches:
            swaps, days, amounts = self._pricer.unpaid(flows)
            keys, same_key = np.unique(swaps * DAY_COUNT + days, return_inverse=True)
            rounded = to_decimals(np.nan_to_num(np.bincount(same_key, amounts)), self._places)
            self._batches[id(flows)] = keys, np.array(rounded, dtype=np.float64)
        keys, units = self._batches[id(flows)]
        rows = slice(*keys.searchsorted([number * DAY_COUNT, (number + 1) * DAY_COUNT]))
        return keys[rows] % DAY_COUNT, units[rows]


def span_of(trade: Trade) -> str | None:
    """The swap's first and last dates. Only swaps with equal spans can net or blend, and a span is cheap to find."""
    if type(trade.product) is not Swap:
        return None
    first, second = (leg.schedule for leg in trade.product.legs)
    return f"{min(first.effective, second.effective)} {max(first.termination, second.termination)}"


class _DraftCompression(NamedTuple):
    method: Method
    members: list[TradeResult]  # what the close would have made of them
    remnants: list[Trade]


class Netter:
    def __init__(self, converter: Converter, by_client: Collection[tuple[str, str]] = ()) -> None:
        """`by_client` has the firm and the account of those that keep their clients apart."""
        self._by_client = by_client
        self._converter, self._program, self._today = converter, converter.program, converter.today

    def net(self, elected: Iterable[tuple[Trade, Method]]) -> tuple[list[list[TradeResult]], FlowsByTrade]:
        """The results of the trades that end, compression by compression. No span depends on the others."""
        alike: dict[tuple[Method, Hashable], list[Trade]] = defaultdict(list)
        for trade, method in elected:
            swap = trade.product
            if type(swap) is Swap and trade.status != "TERMINATED" and trade.cleared_date <= self._today:
                terms = Line.of(swap).terms(self._program.conventions)
                alike[method, (trade.firm, trade.account, trade.origin, self._kept_ids(trade), terms)].append(
                    trade
                )
        groups = [(method, trades) for (method, _), trades in alike.items() if len(trades) > 1]
        results, flows = self._convert(trade for _, trades in groups for trade in trades)
        drafts = [
            draft
            for method, trades in groups
            for draft in self._drafts(method, [results[trade.trade_id] for trade in trades], flows)
        ]
        after, new_flows = self._convert(trade for draft in drafts for trade in draft.remnants)
        flows |= new_flows
        cash = DailyCash(self._converter.pricer, flows)
        ended = (
            self._ended(draft, [after[each.trade_id] for each in draft.remnants], cash) for draft in drafts
        )
        return list(filter(None, ended)), flows

    def _kept_ids(self, trade: Trade) -> tuple[tuple[str, str], ...]:
        """What its remnant carries on. Only trades in which that is the same may net."""
        is_kept = (trade.firm, trade.account) in self._by_client
        return tuple(each for each in trade.other_ids if is_kept and each[0] == CLIENT_ID)

    def _convert(self, trades: Iterable[Trade]) -> tuple[dict[str, TradeResult], FlowsByTrade]:
        """A trial conversion, which books nothing. It shows what would be held, and the dates and fees of the rest."""
        results, flows = self._converter.convert(batch) if (batch := list(trades)) else ([], {})
        return {result.trade.trade_id: result for result in results}, flows

    def _drafts(
        self, method: Method, results: list[TradeResult], flows: FlowsByTrade
    ) -> Iterator[_DraftCompression]:
        by_day: dict[date | None, list[TradeResult]] = defaultdict(list)  # on which they convert
        for result in filter(_is_sound, results):
            by_day[result.conversion.day if result.conversion else None].append(result)
        for together in by_day.values():
            lines = [self._unpaid(result.trade, flows) for result in together]
            for saving in savings(lines, method, self._program.cash_places):
                members = [together[position] for position in saving.members]
                trades = [each.trade for each in members]
                remnants = [
                    self._remnant(trades, *each, saving.method) for each in enumerate(saving.remnants)
                ]
                yield _DraftCompression(saving.method, members, remnants)

    def _unpaid(self, trade: Trade, flows: FlowsByTrade) -> Line:
        batch, number = flows[trade.trade_id]
        plan, today = batch.plans[number], self._converter.pricer.market.today
        fees = (fee for fee, day in zip(plan.swap.fees, plan.fee_days, strict=True) if day > today)
        return Line.of(replace(plan.swap, fees=tuple(fees)))

    def _remnant(self, trades: Sequence[Trade], number: int, line: Line, method: Method) -> Trade:
        """The remnant's id comes from a trade that it replaces. A trade ends only once, so that id is new."""
        first, ids = trades[0], self._program.ids
        trade_id = new_trade_id(ids, REMNANT, trades[number].trade_id)
        usi, uti = new_usi_and_uti(ids, trade_id, trades[number])
        return Trade(
            trade_id,
            first.firm,
            first.account,
            trade_date=max(map(self._converter.scope.held_since, trades)),
            cleared_date=self._today,
            product=Swap(line.legs, line.fees),
            origin=first.origin,
            usi=usi,
            uti=uti,
            other_ids=self._kept_ids(first),
            originating_event=f"{method.upper()}_REMNANT",
            original_id=first.trade_id,
            netted_ids=tuple(trade.trade_id for trade in trades),
        )

    def _ended(
        self, draft: _DraftCompression, after: list[TradeResult], cash: DailyCash
    ) -> list[TradeResult]:
        """The results of the draft's trades. Empty if a remnant cannot be valued or converted."""
        if not all(map(_is_sound, after)):
            return []
        method, members, remnants = draft
        trade_ids = tuple(each.trade.trade_id for each in members)
        remnant_ids = tuple(each.trade_id for each in remnants)
        compression = Compression(
            trade_ids,
            npv=sum((each.mark.npv for each in members if each.mark), ZERO),
            remnants=tuple(Remnant(each.trade, each.mark) for each in after if each.mark),
            flow_residue=cash.largest_change(trade_ids, remnant_ids),
            fees_saved=_fees(members) - _fees(after),
            other_ids=tuple((e.trade.other_id(CLIENT_ID), e.trade.other_id(PLATFORM_ID)) for e in members),
        )
        netted = Netted(f"{'PARTIAL' if remnants else 'FULL'}_{method.upper()}", trade_ids[0], remnant_ids)
        reason = (
            f"{len(members):,} trades leave {' and '.join(remnant_ids) or 'nothing'}; rounding moves their value "
            f"by {compression.npv_residue}, and no day's cash by more than {compression.flow_residue}"
        )
        ended = [
            TradeResult(each.trade, _OUTCOMES[method], reason, each.mark, netted=netted) for each in members
        ]
        ended[-1] = replace(ended[-1], netted=replace(netted, compression=compression))
        return ended


def _is_sound(result: TradeResult) -> bool:
    would_be_held = result.outcome == "deferred" and result.conversion is None
    return bool(result.mark) and not (result.matured or result.outcome in FAULTS or would_be_held)


def _fees(results: Iterable[TradeResult]) -> Decimal:
    """The conversion fees of these trades, whether they are billed tonight or later."""
    steps = (step for result in results for step in (result, *result.parts))
    return sum((step.conversion.conversion_fee or ZERO for step in steps if step.conversion), ZERO)
