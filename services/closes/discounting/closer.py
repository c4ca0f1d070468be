"""A discounting close, chunk by chunk: its events and its FpML. The commands and the service both call this."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cached_property

from msgspec.structs import replace

from conversion.controls import Control
from conversion.discounting.auction import Bid, offsetting_trades
from conversion.discounting.hedge_swaps import PeriodFinder
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.rehedge import Rehedger, auctioned_portfolio
from conversion.discounting.results import BiddersMarket, Election, Exposure
from conversion.discounting.revalue import Revalued, Revaluer
from conversion.discounting.winners import Winner
from conversion.holds import NO_HOLDS, Holds
from conversion.market_controls import market_controls
from conversion.remarks import Remark
from conversion.swaps.holds import under_holds_on
from conversion.swaps.needs import own_gaps
from conversion.swaps.results import Outcome
from conversion.swaps.short_curve import ShortCurve
from conversion.trade import Trade
from fpml.writing.confirmations import Confirmation, ConfirmationWriter
from pricing.errors import InputError
from pricing.market.data import MarketData
from pricing.terms import Fee, Swap
from reports.firms.discounting import misfits
from reports.inputs.parties import Reference
from reports.sdr.record import SdrRecord
from reports.sdr.reporting import sdr_records
from services.closes.book.cash import Ledger, OpenTrade, adjustment_due
from services.closes.book.events import Closed, EventHead, account_event, rejection_event, scope_of
from services.closes.book.intake import SchemaCheck, decode_trade
from services.closes.book.remarks import cash_remarks, market_gaps, unmatched_holds
from services.closes.book.trades import Entry
from topics.events.conversions import TRADE_CLOSED_FORMAT, TradeClosed
from topics.events.discounting import (
    DISCOUNTING_FORMAT,
    AccountAwarded,
    AccountOffset,
    AccountRehedged,
    DiscountingEvent,
    PortfoliosShown,
)

ACCOUNTS_PER_CHUNK = 10  # each has up to twelve swaps, whose confirmations are long


class DiscountingEvents:
    """What needs no market data."""

    def __init__(
        self, program: DiscountingProgram, business_date: date, timestamp: datetime | None = None
    ) -> None:
        self.program = program
        self.business_date = business_date
        self.timestamp = (timestamp or program.close.moment(business_date)).astimezone(UTC)
        self.head = DISCOUNTING_FORMAT, program.name, business_date, self.timestamp
        self._trade_head = EventHead(TRADE_CLOSED_FORMAT, program.name, business_date, self.timestamp)
        self._next_day = program.day_after(business_date)
        self._schema = SchemaCheck(program.messages)

    @cached_property
    def _periods(self) -> PeriodFinder:
        return PeriodFinder(self.program)

    def fault(
        self, source: str, firm: str | None, account: str, outcome: Outcome, reason: str
    ) -> TradeClosed:
        return account_event(self._trade_head, source, firm, account, outcome, reason)

    def refused_elections(self, refused: Iterable[tuple[Election, str]]) -> list[TradeClosed]:
        return self._refusals("election", [(each.firm, each.account, why) for each, why in refused])

    def refused_bids(self, refused: Iterable[tuple[Bid, str]]) -> list[TradeClosed]:
        return self._refusals("bid", [(None, each.bidder, why) for each, why in refused])

    def _refusals(self, source: str, refused: Iterable[tuple[str | None, str, str]]) -> list[TradeClosed]:
        """One for each name, with all its reasons."""
        reasons: dict[tuple[str | None, str], dict[str, None]] = defaultdict(dict)
        for firm, name, why in refused:
            reasons[firm, name][why] = None
        return [self.fault(source, *key, "rejected", "; ".join(each)) for key, each in reasons.items()]

    def offset(self, hedges: Sequence[Trade], charge: Decimal) -> Closed[DiscountingEvent]:
        """One account's re-hedging swaps, taken off at an auction on this day."""
        trades = offsetting_trades(self.program, hedges, charge, self.business_date, self._next_day)
        return self._booked(
            AccountOffset(*self.head, trades[0].firm, trades[0].account, charge, tuple(trades))
        )

    def award(self, winner: Winner) -> Closed[DiscountingEvent]:
        return self._booked(AccountAwarded(*self.head, winner))

    def _booked(self, event: DiscountingEvent) -> Closed[DiscountingEvent]:
        writer = ConfirmationWriter(self.program.messages, self.timestamp, self._periods.of(event.booked))
        return Closed(event, self._checked(writer.write_all(event.booked)))

    def _checked(self, confirmations: list[Confirmation]) -> list[Confirmation]:
        """These swaps are all on the program's own terms, so one invalid message means that none would do."""
        for trade, _, content in confirmations:
            if fault := self._schema.fault(content):
                raise InputError(f"the confirmation of {trade.trade_id} would be {fault}")
        return confirmations


class DiscountingCloser(DiscountingEvents):
    """Raises InputError if the market data cannot serve the close at all."""

    def __init__(
        self,
        program: DiscountingProgram,
        market: MarketData,
        business_date: date,
        timestamp: datetime | None = None,
        holds: Holds = NO_HOLDS,
    ) -> None:
        super().__init__(program, business_date, timestamp)
        self.is_indicative = business_date < program.dates.transition
        self.holds, self._market = holds, market
        self._revaluer = Revaluer(program, market, business_date)
        self._short_curve = ShortCurve(program.controls, self._revaluer.pricer.market)
        self._rehedger = Rehedger(self._revaluer) if business_date <= program.dates.transition else None
        self._ledger = Ledger(self._revaluer.pricer, program.legacy_index.successor, program.prior_index)

    def controls(self) -> list[Control]:
        return market_controls(self.program.controls, self._market, self._revaluer.pricer.market)

    def remarks(self, events: Sequence[TradeClosed]) -> Iterator[Remark]:
        """What a preview says of these events, besides their outcomes and cash."""
        yield from unmatched_holds(events)
        yield from cash_remarks(events)
        unvalued = [
            each.result for each in events if each.result and not (each.result.mark or each.result.matured)
        ]
        yield from market_gaps(unvalued, (own_gaps(self._revaluer.pricer, each.trade) for each in unvalued))

    def close(self, entries: Sequence[Entry]) -> list[Closed[TradeClosed]]:
        """One for each entry, in order. The result does not depend on how the book is chunked."""
        opened = [
            self._ledger.open(entry, decode_trade(entry.content)) for entry in entries if not entry.rejection
        ]
        revalued = self._revaluer.revalue(
            [e.priced for e in opened], [e.entry.is_on_prior_curve for e in opened]
        )
        revalued, prior = list(map(self._under_holds, opened, revalued)), self.program.prior_index.name
        closed = [(each, self._event(each, its)) for each, its in zip(opened, revalued, strict=True)]
        indexes = {each.result.trade.trade_id: prior for each in revalued if each.is_on_prior_curve}
        settled = iter(self._ledger.settle(closed, {}, indexes))
        return [
            Closed(
                rejection_event(self._trade_head, entry, notice)
                if (notice := entry.rejection)
                else next(settled)
            )
            for entry in entries
        ]

    def _under_holds(self, opened: OpenTrade, revalued: Revalued) -> Revalued:
        """A held trade stays on the prior curve, and is in no re-hedge."""
        if not revalued.revaluation:
            return revalued
        is_due = revalued.result.outcome == "revalued"
        holds = Holds([opened.entry.hold]) if opened.entry.hold else self.holds
        result = under_holds_on(self.program.dates.transition, revalued.result, holds, is_due=is_due)
        if result is revalued.result:
            return revalued
        return Revalued(replace(result, notes=()) if is_due else result, is_on_prior_curve=True)

    def _event(self, opened: OpenTrade, revalued: Revalued) -> TradeClosed:
        entry, trade, revaluation = opened.entry, opened.trade, revalued.revaluation
        result = self._short_curve.noted(self._ledger.as_confirmed(opened, revalued.result))
        if revaluation and (notes := misfits(trade)):
            result = replace(result, notes=result.notes + notes)
        due = adjustment_due(entry, result)
        if result.outcome == "revalued" and revaluation:
            due = revaluation.adjustment
        elif result.outcome in ("deferred", "held"):
            due = None
        return TradeClosed(
            *self._trade_head,
            key=entry.key,
            source=entry.source,
            trade_id=trade.trade_id,
            firm=trade.firm,
            account=trade.account,
            outcome=result.outcome,
            reason=result.reason,
            result=result,
            adjustment_due=due,
            revaluation=revaluation,
            scope=scope_of(result),
            awaits_clearing=trade.cleared_date > self.business_date
            and not (opened.balance.margin or revaluation),
        )

    def rehedge(
        self, accounts: Sequence[tuple[Exposure, Election]]
    ) -> tuple[list[Closed[DiscountingEvent]], list[TradeClosed]]:
        """Each account's event, and an outcome for any whose swaps cannot be booked."""
        if self._rehedger is None:
            return [], []
        rehedges, flows_of = self._rehedger.rehedge(accounts)
        writer = ConfirmationWriter(self.program.messages, self.timestamp, flows_of)
        events = [AccountRehedged(*self.head, rehedge, self.is_indicative) for rehedge in rehedges]
        faults = [
            self.fault("re-hedge", each.exposure.firm, each.exposure.account, "held", each.fault)
            for each in rehedges
            if each.fault
        ]
        written = map(self._checked, writer.write_groups([event.booked for event in events]))
        return list(map(Closed, events, written)), faults

    def show_portfolios(self, net_notionals: Sequence[int]) -> list[Closed[DiscountingEvent]]:
        """Nothing before the transition, or if no account takes part in the auction."""
        if self._rehedger is None or self.is_indicative or not net_notionals:
            return []
        portfolios = tuple(self._rehedger.portfolios(net_notionals))
        writer = ConfirmationWriter(self.program.messages, self.timestamp)
        trades = [swap.trade for portfolio in portfolios for swap in portfolio.swaps]
        messages = {
            each.trade.trade_id: each.content.decode() for each in self._checked(writer.write_all(trades))
        }
        indexes = self.program.successor.name, self.program.prior_curve
        market = BiddersMarket.of(self._market, self.business_date, indexes)
        return [
            Closed(
                PortfoliosShown(*self.head, portfolios, auctioned_portfolio(net_notionals), messages, market)
            )
        ]


def sdr_records_of_new(event: DiscountingEvent, reference: Reference) -> list[SdrRecord]:
    """Each trade that the event books is new, with no past. An auction's charge or payment is upfront."""
    return sdr_records(
        None, event.booked, event.timestamp, reference, compensations=dict(_charges(event.booked))
    )


def _charges(trades: Iterable[Trade]) -> Iterable[tuple[str, Fee]]:
    for trade in trades:
        if isinstance(trade.product, Swap):
            yield from ((trade.trade_id, fee) for fee in trade.product.fees)
