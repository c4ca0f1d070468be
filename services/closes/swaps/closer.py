"""A chunk of the book through one close: its events and its FpML. `convert` and the service both call this."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from conversion.controls import Control
from conversion.holds import NO_HOLDS, Holds
from conversion.ids import is_reserved
from conversion.market_controls import market_controls
from conversion.remarks import Remark
from conversion.swaps.converter import Converter
from conversion.swaps.holding import held, under_holds
from conversion.swaps.margin import PriceAlignment, settle_adjustment
from conversion.swaps.needs import MarketNeeds
from conversion.swaps.netting.netter import Netter
from conversion.swaps.netting.rules import Method, NettingElection
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import Outcome, TradeResult, terminated_trade
from conversion.swaps.risk import RiskMeter
from conversion.swaps.short_curve import ShortCurve
from conversion.trade import INDEX_CONVERSION, Trade
from fpml.writing.confirmations import Confirmation, ConfirmationWriter
from pricing.market.data import MarketData
from reports.inputs.parties import Reference
from reports.sdr.codes import EventTypes
from reports.sdr.record import SdrRecord
from reports.sdr.reporting import compression_records, sdr_records, valuation_record
from services.closes.swaps.book import Entry
from services.closes.swaps.catching_up import caught_up
from services.closes.swaps.intake import Notice, decode_trade
from services.closes.swaps.remarks import market_gaps, netting_savings, risk_changes, unmatched_holds
from services.closes.swaps.schema_check import SchemaCheck
from topics.bus import MAX_RECORD_BYTES
from topics.events.conversions import ACCOUNT_KEY, TRADE_CLOSED_FORMAT, TradeClosed

CHUNK_SIZE = 500  # trades priced together: enough to pay for numpy's overhead, few enough to stay in cache


class EventHead(NamedTuple):
    """The first fields of every event of one close."""

    format: int
    program: str
    business_date: date
    timestamp: datetime


class Closed(NamedTuple):
    event: TradeClosed
    confirmations: list[Confirmation]  # in the order to send: each termination, then its replacements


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
        self.program = program
        self.business_date = business_date
        self.timestamp = (timestamp or program.close.moment(business_date)).astimezone(UTC)
        self.holds, self._market = holds, market
        self._converter = Converter(program, market, business_date)
        self._short_curve = ShortCurve(program.controls, self._converter.pricer.market)
        self._price_alignment = PriceAlignment(self._converter.pricer, program.legacy_index.successor)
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
        yield from netting_savings(events)
        yield from market_gaps(results, MarketNeeds(self._converter).gaps(results))
        yield from risk_changes(RiskMeter(self._converter.pricer), results)

    def close(self, entries: Sequence[Entry], confirm: bool = True) -> list[Closed]:
        """One for each entry, in order. The result does not depend on how the book is chunked."""
        rejections = [entry.rejection for entry in entries]
        trades = [
            self._with_execution(decode_trade(entry.content))
            for entry, rejected in zip(entries, rejections, strict=True)
            if not rejected
        ]
        converted, flows_of = self._converter.convert(trades)
        results = iter(converted)
        events = [
            rejection_event(self._head, entry, notice) if notice else self._event(entry, next(results))
            for entry, notice in zip(entries, rejections, strict=True)
        ]
        events = caught_up(entries, events, self._converter.pricer, self.program.currency)
        if not confirm:
            return [Closed(event, []) for event in events]
        writer = ConfirmationWriter(self.program.messages, self.timestamp, flows_of, self.business_date)
        return list(map(self._confirmed, events, writer.write_groups(list(map(_trades_to_confirm, events)))))

    def _with_execution(self, trade: Trade) -> Trade:
        """One that this program booked was executed at that day's close, which its confirmation does not say."""
        is_booked_here = (
            trade.originating_event == INDEX_CONVERSION and trade.cleared_date < self.business_date
        )
        if trade.executed or not (is_booked_here and is_reserved(self.program.ids, trade.trade_id)):
            return trade
        return replace(trade, executed=self.program.close.moment(trade.cleared_date))

    def net(self, entries: Sequence[tuple[Entry, Method]]) -> list[Closed]:
        """Those of the entries that netting or blending ends. It comes before `close`, which takes the remnants."""
        free = {
            entry.key: (entry, trade, method)
            for entry, method in entries
            for trade in [decode_trade(entry.content)]
            if not (
                entry.clash
                or entry.adjustment is None
                or self.holds.covering(entry.key, trade.account, trade.firm)
            )
        }
        compressions, flows_of = Netter(self._converter).net(each[1:] for each in free.values())
        writer = ConfirmationWriter(self.program.messages, self.timestamp, flows_of, self.business_date)
        groups = []
        for results in compressions:
            own = [free[each.trade.trade_id][0] for each in results]
            events = list(map(self._event, own, results))
            events = caught_up(own, events, self._converter.pricer, self.program.currency)
            if not all(event.result and event.result.netted for event in events):
                continue  # one has a payment of a skipped day that cannot be worked out
            groups.append(events)
        written = iter(
            writer.write_groups([_trades_to_confirm(event) for events in groups for event in events])
        )
        closed: list[Closed] = []
        for events in groups:
            together = [Closed(event, next(written)) for event in events]
            if not any(self._unsendable(confirmations) for _, confirmations in together):
                closed += together
        return closed

    def refused(self, elections: Iterable[tuple[NettingElection, str]]) -> list[Closed]:
        return [
            Closed(account_event(self._head, "netting", each.firm, each.account, "rejected", why), [])
            for each, why in elections
        ]

    def _event(self, entry: Entry, result: TradeResult) -> TradeClosed:
        trade, previous = result.trade, Decimal(entry.previous_adjusted_npv)
        result = self._short_curve.noted(under_holds(result, self.holds))
        if entry.clash and result.is_booked:
            result = held(result, entry.clash)
        paid, due = settle_adjustment(result, entry.adjustment_due)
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
            previous_adjusted_npv=previous,
            price_alignment=self._price_alignment.on(previous),
            sdr_event_types=self._event_types,
            cash_adjustment=paid,
            adjustment_due=due,
            sdr_valuations=self.program.sdr.valuations,
            awaits_clearing=trade.cleared_date > self.business_date and not previous,
        )

    def _confirmed(self, event: TradeClosed, confirmations: list[Confirmation]) -> Closed:
        if event.result and (fault := self._unsendable(confirmations)):
            reason = f"a confirmation would be {fault}"
            return Closed(
                replace(event, outcome="held", reason=reason, result=held(event.result, reason)), []
            )
        return Closed(event, confirmations)

    def _unsendable(self, confirmations: list[Confirmation]) -> str | None:
        """One that the bus cannot carry would stop its partition for ever, so its trade is held instead."""
        for each in confirmations:
            if len(each.content) > self._max_record_bytes:
                return f"over the limit of {self._max_record_bytes:,} bytes a record"
            if fault := self._schema.fault(each.content):
                return fault
        return None


def rejection_event(head: EventHead, entry: Entry, notice: Notice) -> TradeClosed:
    ids = notice.trade_id, notice.firm, notice.account
    outcome: Outcome = "out_of_scope" if notice.superseded else "rejected"
    return TradeClosed(*head, entry.key, entry.source, *ids, outcome, str(notice.problem))


def account_event(
    head: EventHead,
    source: str,
    firm: str | None,
    account: str,
    outcome: Outcome,
    reason: str,
) -> TradeClosed:
    """A row of the outcomes for something about an account, rather than a trade."""
    key = f"{ACCOUNT_KEY}{source}/{firm or ''}/{account}"
    return TradeClosed(*head, key, source, None, firm, account, outcome, reason)


def _trades_to_confirm(event: TradeClosed) -> list[Trade]:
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
            EventTypes(*event.sdr_event_types),
            conversion.compensation_fees(),
        )
    return records
