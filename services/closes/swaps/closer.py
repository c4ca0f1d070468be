"""A chunk of the book through one close: its events and its FpML. `convert` and the service both call this."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime

from msgspec.structs import replace

from conversion.controls import Control
from conversion.holds import NO_HOLDS, Holds
from conversion.ids import is_reserved
from conversion.market_controls import market_controls
from conversion.remarks import Remark
from conversion.swaps.converter import Converter
from conversion.swaps.holds import held, under_holds
from conversion.swaps.needs import MarketNeeds
from conversion.swaps.netting.netter import Netter, NettingSet, Termination
from conversion.swaps.netting.rules import NettingElection
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import FlowsByTrade, TradeResult, terminated_trade
from conversion.swaps.risk import RiskMeter
from conversion.swaps.short_curve import ShortCurve
from conversion.trade import INDEX_CONVERSION, Trade
from fpml.writing.confirmations import Confirmation, ConfirmationWriter
from pricing.market.data import MarketData
from reports.inputs.parties import Reference
from reports.sdr.codes import EventTypes
from reports.sdr.record import SdrRecord
from reports.sdr.reporting import compression_records, sdr_records, valuation_record
from services.closes.book.cash import Ledger, OpenTrade, adjustment_due
from services.closes.book.events import Closed, EventHead, account_event, rejection_event, scope_of
from services.closes.book.intake import SchemaCheck, decode_trade
from services.closes.book.remarks import (
    cash_remarks,
    market_gaps,
    netting_savings,
    risk_changes,
    unmatched_holds,
)
from services.closes.book.trades import Entry
from topics.bus import MAX_RECORD_BYTES
from topics.events.conversions import TRADE_CLOSED_FORMAT, TradeClosed


class SwapCloser:
    """Raises InputError if the market data cannot serve the close at all."""

    def __init__(
        self,
        program: SwapProgram,
        market: MarketData,
        business_date: date,
        timestamp: datetime | None = None,
        holds: Holds = NO_HOLDS,
        max_record_bytes: int = MAX_RECORD_BYTES,
    ) -> None:
        self._max_record_bytes = max_record_bytes
        self.confirms = True  # an indicative run has no use for the FpML
        self.program = program
        self.business_date = business_date
        self.timestamp = (timestamp or program.close.moment(business_date)).astimezone(UTC)
        self.holds, self._market = holds, market
        self._converter = Converter(program, market, business_date)
        self._short_curve = ShortCurve(program.controls, self._converter.pricer.market)
        self._ledger = Ledger(self._converter.pricer, program.legacy_index.successor)
        self._event_types = program.sdr.termination_event, program.sdr.new_trade_event
        EventTypes(*self._event_types)  # refuses a pair that the specification does not allow
        self._head = EventHead(TRADE_CLOSED_FORMAT, program.name, business_date, self.timestamp)
        self._schema = SchemaCheck(program.messages)

    def controls(self) -> list[Control]:
        return market_controls(self.program.controls, self._market, self._converter.pricer.market)

    def remarks(self, events: Sequence[TradeClosed]) -> Iterator[Remark]:
        """What a preview says of these events, besides their outcomes and cash."""
        results = [event.result for event in events if event.result and not event.result.netted]
        yield from unmatched_holds(events)
        yield from cash_remarks(events)
        yield from netting_savings(events)
        yield from market_gaps(results, MarketNeeds(self._converter).gaps(results))
        yield from risk_changes(RiskMeter(self._converter.pricer), results)

    def close(self, entries: Sequence[Entry]) -> list[Closed[TradeClosed]]:
        """One for each entry, in order. The result does not depend on how the book is chunked."""
        opened = [self._open(entry) for entry in entries if not entry.rejection]
        results, flows_of = self._converter.convert([each.priced for each in opened])
        events = list(map(self._event, opened, results))
        closed = [Closed(event) for event in events]
        if self.confirms:
            writer = ConfirmationWriter(self.program.messages, self.timestamp, flows_of, self.business_date)
            closed = list(
                map(self._confirmed, events, writer.write_groups(list(map(trades_to_confirm, events))))
            )
        settled = iter(self._settled(opened, closed, flows_of))
        return [
            Closed(rejection_event(self._head, entry, notice))
            if (notice := entry.rejection)
            else next(settled)
            for entry in entries
        ]

    def _open(self, entry: Entry) -> OpenTrade:
        return self._ledger.open(entry, self._with_execution(decode_trade(entry.content)))

    def _settled(
        self, opened: Sequence[OpenTrade], closed: Sequence[Closed[TradeClosed]], flows_of: FlowsByTrade
    ) -> list[Closed[TradeClosed]]:
        events = self._ledger.settle(
            list(zip(opened, (each.event for each in closed), strict=True)), flows_of
        )
        return [Closed(event, each.confirmations) for event, each in zip(events, closed, strict=True)]

    def _with_execution(self, trade: Trade) -> Trade:
        """A trade that this program booked was executed at that day's close. Its confirmation does not say so."""
        is_booked_here = (
            trade.originating_event == INDEX_CONVERSION and trade.cleared_date < self.business_date
        )
        if trade.executed or not (is_booked_here and is_reserved(self.program.ids, trade.trade_id)):
            return trade
        return replace(trade, executed=self.program.close.moment(trade.cleared_date))

    def net(self, entries: Sequence[tuple[Entry, NettingElection]]) -> list[Closed[TradeClosed]]:
        """Those of the entries that netting or blending ends. It comes before `close`, which takes the remnants."""
        free = {opened.entry.key: (opened, election) for opened, election in self._free(entries)}
        by_client = {(e.trade.firm, e.trade.account) for e, election in free.values() if election.by_client}
        compressions, flows_of = Netter(self._converter, by_client).net(
            (each.priced, election.method) for each, election in free.values()
        )
        return self._netted(
            [[(free[e.trade.trade_id][0], e) for e in results] for results in compressions], flows_of
        )

    def netting_sets(
        self, entries: Iterable[Entry], holder: tuple[str, str], election: NettingElection, batch_size: int
    ) -> Iterator[NettingSet | None]:
        """What `net` would end, of too many entries of one firm's account to price at once. None is a pause."""
        free = self._free((entry, election) for entry in entries)
        netter = Netter(self._converter, [holder] if election.by_client else [], batch_size)
        return netter.sets((each.priced, election.method) for each, _ in free)

    def terminate(self, sets: Sequence[Sequence[tuple[Entry, Termination]]]) -> list[Closed[TradeClosed]]:
        """What `net` gives for these sets, or parts of sets."""
        opened = {e.key: self._ledger.open(e, decode_trade(e.content)) for each in sets for e, _ in each}
        remnants = [trade for each in sets for trade in each[-1][1].netted.remnants]
        results, flows_of = self._converter.convert([*(each.priced for each in opened.values()), *remnants])
        trials = dict(zip(opened, results, strict=False))
        return self._netted(
            [[(opened[e.key], how.result(trials[e.key])) for e, how in each] for each in sets], flows_of
        )

    def _free(
        self, entries: Iterable[tuple[Entry, NettingElection]]
    ) -> Iterator[tuple[OpenTrade, NettingElection]]:
        for entry, election in entries:
            opened = self._ledger.open(entry, decode_trade(entry.content))
            if not (
                entry.hold
                or entry.is_on_prior_curve
                or self.holds.covering(entry.key, opened.trade.account, opened.trade.firm)
            ):
                yield opened, election

    def _netted(
        self, sets: Sequence[Sequence[tuple[OpenTrade, TradeResult]]], flows_of: FlowsByTrade
    ) -> list[Closed[TradeClosed]]:
        """A set is left out if any of its confirmations cannot be sent."""
        writer = ConfirmationWriter(self.program.messages, self.timestamp, flows_of, self.business_date)
        groups = [[self._event(*member) for member in each] for each in sets]
        written = iter(
            writer.write_groups([trades_to_confirm(event) for events in groups for event in events])
        )
        opened, closed = list[OpenTrade](), list[Closed[TradeClosed]]()
        for members, events in zip(sets, groups, strict=True):
            together = [Closed(event, next(written)) for event in events]
            if not any(self._unsendable(confirmations) for _, confirmations in together):
                opened += [each for each, _ in members]
                closed += together
        return self._settled(opened, closed, flows_of)

    def refused(self, elections: Iterable[tuple[NettingElection, str]]) -> list[Closed[TradeClosed]]:
        return [
            Closed(account_event(self._head, "netting", each.firm, each.account, "rejected", why), [])
            for each, why in elections
        ]

    def _event(self, opened: OpenTrade, result: TradeResult) -> TradeClosed:
        entry, trade = opened.entry, opened.trade
        result = self._short_curve.noted(under_holds(self._ledger.as_confirmed(opened, result), self.holds))
        if entry.hold:
            result = under_holds(result, Holds([entry.hold]))
        return TradeClosed(
            *self._head,
            key=entry.key,
            source=entry.source,
            trade_id=trade.trade_id,
            firm=trade.firm,
            account=trade.account,
            outcome=result.outcome,
            reason=result.reason,
            result=result,
            sdr_event_types=self._event_types,
            sdr_strict_priors=self.program.sdr.strict_priors,
            adjustment_due=adjustment_due(entry, result),
            scope=scope_of(result),
            sdr_valuations=self.program.sdr.valuations,
            awaits_clearing=trade.cleared_date > self.business_date and not opened.balance.margin,
        )

    def _confirmed(self, event: TradeClosed, confirmations: list[Confirmation]) -> Closed[TradeClosed]:
        if event.result and (fault := self._unsendable(confirmations)):
            reason = f"a confirmation would be {fault}"
            return Closed(
                replace(event, outcome="held", reason=reason, result=held(event.result, reason)), []
            )
        return Closed(event, confirmations)

    def _unsendable(self, confirmations: Sequence[Confirmation]) -> str | None:
        """A message that the bus cannot carry would stop its partition for ever, so its trade is held instead."""
        for each in confirmations:
            if len(each.content) > self._max_record_bytes:
                return f"over the limit of {self._max_record_bytes:,} bytes a record"
            if fault := self._schema.fault(each.content):
                return fault
        return None


def trades_to_confirm(event: TradeClosed) -> list[Trade]:
    if event.result and (netted := event.result.netted):
        return [netted.terminated(event.result.trade), *netted.remnants]
    trades = []
    for each, conversion in event.result.bookings() if event.result else ():
        trades.append(terminated_trade(each.trade, conversion))
        trades += [replacement.trade for replacement in conversion.replacements]
    return trades


def sdr_records_of(event: TradeClosed, reference: Reference) -> list[SdrRecord]:
    """What the SDR is told of one event: what the close booked, then any valuations."""
    records = _booking_records(event, reference)
    for trade, npv in event.valuations():
        live = trade if trade.trade_id == event.trade_id else replace(trade, executed=event.timestamp)
        records.append(valuation_record(live, npv, event.business_date, event.timestamp, reference))
    return records


def _booking_records(event: TradeClosed, reference: Reference) -> list[SdrRecord]:
    if event.result and (netted := event.result.netted):
        return compression_records(
            [event.result.trade], netted.remnants, netted.first_id, event.timestamp, reference
        )
    records: list[SdrRecord] = []
    for result, conversion in event.result.bookings() if event.result else ():
        trades = [replacement.trade for replacement in conversion.replacements]
        records += sdr_records(
            result.trade if result is event.result else replace(result.trade, executed=event.timestamp),
            trades,
            event.timestamp,
            reference,
            EventTypes(*event.sdr_event_types, event.sdr_strict_priors),
            conversion.compensation_fees(),
        )
    return records
