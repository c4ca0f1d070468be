"""Netting and blending at one close, before it converts anything."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import NamedTuple, TypeVar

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

Item = TypeVar("Item")
_OUTCOMES: dict[Method, Outcome] = {"netting": "netted", "blending": "blended"}


class DailyCash:
    """What each priced swap pays on each day to come, rounded as cash is."""

    def __init__(self, pricer: Pricer, flows_of: FlowsByTrade) -> None:
        self._pricer, self._flows_of = pricer, flows_of
        self._places = pricer.market.conventions.cash_places
        self._batches: dict[int, tuple[Days, Floats]] = {}

    def of(self, trade_id: str) -> Iterator[tuple[int, float]]:
        flows, number = self._flows_of[trade_id]
        if id(flows) not in self._batches:
            swaps, days, amounts = self._pricer.unpaid(flows)
            keys, same_key = np.unique(swaps * DAY_COUNT + days, return_inverse=True)
            rounded = to_decimals(np.nan_to_num(np.bincount(same_key, amounts)), self._places)
            self._batches[id(flows)] = keys, np.array(rounded, dtype=np.float64)
        keys, units = self._batches[id(flows)]
        rows = slice(*keys.searchsorted([number * DAY_COUNT, (number + 1) * DAY_COUNT]))
        return zip((keys[rows] % DAY_COUNT).tolist(), units[rows].tolist(), strict=True)


def span_of(trade: Trade) -> str | None:
    """The swap's first and last dates. Only swaps with equal spans can net or blend, and a span is cheap to find."""
    if type(trade.product) is not Swap:
        return None
    first, second = (leg.schedule for leg in trade.product.legs)
    return f"{min(first.effective, second.effective)} {max(first.termination, second.termination)}"


class Termination(NamedTuple):
    """How netting ends one trade."""

    outcome: Outcome
    reason: str
    netted: Netted

    def result(self, trial: TradeResult) -> TradeResult:
        return TradeResult(trial.trade, self.outcome, self.reason, trial.mark, netted=self.netted)


NettingSet = list[tuple[str, Termination]]  # by trade id, in the order in which they are sent


class _Member(NamedTuple):
    """All that is kept of a trade's trial conversion."""

    trade: Trade
    line: Line
    converts_on: date | None
    npv: Decimal
    fees: Decimal


class _DraftCompression(NamedTuple):
    method: Method
    members: list[_Member]
    remnants: list[Trade]
    after: list[TradeResult]  # what the close would make of the remnants
    cash_change: dict[int, float]  # by day


class Netter:
    def __init__(
        self, converter: Converter, by_client: Collection[tuple[str, str]] = (), batch_size: int | None = None
    ) -> None:
        """`by_client` has the firm and the account of those that keep their clients apart.

        With `batch_size` it holds the cash flows of only so many swaps at once, and prices each more than once.
        """
        self._by_client, self._batch_size = by_client, batch_size
        self._converter, self._program, self._today = converter, converter.program, converter.today
        self._results: dict[str, TradeResult] = {}
        self._flows: FlowsByTrade = {}

    def net(self, elected: Iterable[tuple[Trade, Method]]) -> tuple[list[list[TradeResult]], FlowsByTrade]:
        """The results of the trades that end, compression by compression. No span depends on the others."""
        sets = filter(None, self.sets(elected))
        return [[how.result(self._results[name]) for name, how in each] for each in sets], self._flows

    def sets(self, elected: Iterable[tuple[Trade, Method]]) -> Iterator[NettingSet | None]:
        """It yields None after each batch of work, and the sets last."""
        alike: dict[tuple[Method, Hashable], list[Trade]] = defaultdict(list)
        for batch in self._batches(elected):
            for trade, method in batch:
                swap = trade.product
                if type(swap) is Swap and trade.status != "TERMINATED" and trade.cleared_date <= self._today:
                    holder = trade.firm, trade.account, trade.origin, self._kept_ids(trade)
                    alike[method, (holder, Line.of(swap).terms(self._program.conventions))].append(trade)
            yield None
        groups = [(method, trades) for (method, _), trades in alike.items() if len(trades) > 1]
        members: dict[str, _Member | None] = {}
        for trades in self._batches(trade for _, own in groups for trade in own):
            self._convert(trades)
            members |= {each.trade_id: self._member(self._results[each.trade_id]) for each in trades}
            yield None
        drafts = [
            draft
            for method, trades in groups
            for draft in self._drafts(method, [members[trade.trade_id] for trade in trades])
        ]
        yield from self._price(drafts)
        yield from filter(None, map(self._ended, drafts))

    def _batches(self, items: Iterable[Item]) -> Iterator[list[Item]]:
        remaining = iter(items)
        return iter(lambda: list(islice(remaining, self._batch_size)), [])

    def _kept_ids(self, trade: Trade) -> tuple[tuple[str, str], ...]:
        """What its remnant carries on. Only trades in which that is the same may net."""
        is_kept = (trade.firm, trade.account) in self._by_client
        return tuple(each for each in trade.other_ids if is_kept and each[0] == CLIENT_ID)

    def _convert(self, trades: Sequence[Trade]) -> None:
        """A trial conversion, which books nothing. It shows what would be held, and the dates and fees of the rest."""
        if self._batch_size:
            self._results, self._flows = {}, {}
        if new := [each for each in trades if each.trade_id not in self._results]:
            results, flows = self._converter.convert(new)
            self._results |= {result.trade.trade_id: result for result in results}
            self._flows |= flows

    def _member(self, result: TradeResult) -> _Member | None:
        if not (result.mark and _is_sound(result)):
            return None
        batch, number = self._flows[result.trade.trade_id]
        plan, today = batch.plans[number], self._converter.pricer.market.today
        unpaid = (fee for fee, day in zip(plan.swap.fees, plan.fee_days, strict=True) if day > today)
        line = Line.of(replace(plan.swap, fees=tuple(unpaid)))
        converts_on = result.conversion.day if result.conversion else None
        return _Member(result.trade, line, converts_on, result.mark.npv, _fees([result]))

    def _drafts(self, method: Method, alike: list[_Member | None]) -> Iterator[_DraftCompression]:
        by_day: dict[date | None, list[_Member]] = defaultdict(list)
        for member in filter(None, alike):
            by_day[member.converts_on].append(member)
        for together in by_day.values():
            for saving in savings([each.line for each in together], method, self._program.cash_places):
                members = [together[position] for position in saving.members]
                trades = [each.trade for each in members]
                remnants = [
                    self._remnant(trades, *each, saving.method) for each in enumerate(saving.remnants)
                ]
                yield _DraftCompression(saving.method, members, remnants, [], defaultdict(float))

    def _price(self, drafts: Sequence[_DraftCompression]) -> Iterator[None]:
        """Fill in each draft's `after` and `cash_change`."""
        signed = (
            (draft, trade, sign)
            for draft in drafts
            for sign, trades in ((-1, [each.trade for each in draft.members]), (1, draft.remnants))
            for trade in trades
        )
        for batch in self._batches(signed):
            self._convert([trade for _, trade, _ in batch])
            cash = DailyCash(self._converter.pricer, self._flows)
            for draft, trade, sign in batch:
                result = self._results[trade.trade_id]
                if sign > 0:
                    draft.after.append(result)
                for day, amount in cash.of(trade.trade_id) if _is_sound(result) else ():
                    draft.cash_change[day] += sign * amount
            yield None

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

    def _ended(self, draft: _DraftCompression) -> NettingSet:
        """Empty if a remnant cannot be valued or converted."""
        method, members, remnants, after, cash_change = draft
        if not all(map(_is_sound, after)):
            return []
        largest = max(map(abs, cash_change.values()), default=0.0)
        trade_ids = tuple(each.trade.trade_id for each in members)
        remnant_ids = tuple(each.trade_id for each in remnants)
        compression = Compression(
            trade_ids,
            npv=sum((each.npv for each in members), ZERO),
            remnants=tuple(Remnant(each.trade, each.mark) for each in after if each.mark),
            flow_residue=to_decimal(largest, self._converter.pricer.market.conventions.cash_places),
            fees_saved=sum((each.fees for each in members), ZERO) - _fees(after),
            other_ids=tuple((e.trade.other_id(CLIENT_ID), e.trade.other_id(PLATFORM_ID)) for e in members),
        )
        netted = Netted(f"{'PARTIAL' if remnants else 'FULL'}_{method.upper()}", trade_ids[0], remnant_ids)
        reason = (
            f"{len(members):,} trades leave {' and '.join(remnant_ids) or 'nothing'}; rounding moves their value "
            f"by {compression.npv_residue}, and no day's cash by more than {compression.flow_residue}"
        )
        how = Termination(_OUTCOMES[method], reason, netted)
        last = how._replace(netted=replace(netted, compression=compression))
        return [*((each, how) for each in trade_ids[:-1]), (trade_ids[-1], last)]


def _is_sound(result: TradeResult) -> bool:
    would_be_held = result.outcome == "deferred" and result.conversion is None
    return bool(result.mark) and not (result.matured or result.outcome in FAULTS or would_be_held)


def _fees(results: Iterable[TradeResult]) -> Decimal:
    """The conversion fees of these trades, whether they are billed tonight or later."""
    steps = (step for result in results for step in (result, *result.parts))
    return sum((step.conversion.conversion_fee or ZERO for step in steps if step.conversion), ZERO)
