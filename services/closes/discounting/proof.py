"""What a transition and its auction add to the proof of the book of trades."""

from conversion.discounting.winners import awards_by_account, payment_for
from pricing.terms import Swap
from reports.firms.products import currency_of
from services.closes.swaps.proof import TradeProof, sdr_payment
from topics.events.base import Totals
from topics.events.conversions import TradeClosed, totals_of
from topics.events.discounting import (
    AccountAwarded,
    AccountOffset,
    AuctionDecided,
    DiscountingEvent,
    any_event,
    discounting_totals,
)


class DiscountingProof(TradeProof):
    def count_events(self) -> None:
        self._evidence.count_events(
            any_event,
            self._count_any,
            _totals_of_any,
            self._trades,
            self._cash,
            self._carry_any,
            self._count_cash,
        )

    def _count_cash(self, events: list[TradeClosed | DiscountingEvent], cycle: int) -> None:
        self._ledger.count([each for each in events if isinstance(each, TradeClosed)], cycle)
        for trade in (
            trade
            for each in events
            if isinstance(each, AccountOffset | AccountAwarded)
            for trade in each.booked
        ):
            for fee in trade.product.fees if isinstance(trade.product, Swap) else ():
                self._ledger.expect_posting(cycle, currency_of(trade), trade.trade_id, "auction", fee.amount)

    def _count_any(self, event: TradeClosed | DiscountingEvent, cycle: str) -> None:
        if isinstance(event, TradeClosed):
            self._count(event, cycle)
        else:
            self._count_discounting(event)
            self._count_booked(event, cycle)

    def _carry_any(self, event: TradeClosed | DiscountingEvent, cycle: str) -> None:
        if isinstance(event, TradeClosed):
            self._carry(event, cycle)
        else:
            self._count_booked(event, cycle)
            self._vouch_for(trade.trade_id for trade in event.booked)

    def _count_booked(self, event: DiscountingEvent, cycle: str) -> None:
        for trade in event.booked:
            if following := self._next_close(int(cycle), currency_of(trade)):
                self._book.expect(f"{following}: trade {trade.trade_id!r}")

    def _count_discounting(self, event: DiscountingEvent) -> None:
        for trade in event.booked:
            self._count_new_trade(trade, "")
        if isinstance(event, AuctionDecided):
            for each in event.result.allocations:
                self._cash.expect(
                    f"auction charge of {each.charge} on {each.entrant.firm} {each.entrant.account}"
                )
            for (firm, account), awards in awards_by_account(event.result).items():
                self._cash.expect(
                    f"auction payment of {payment_for(event.result, awards)} to {firm} {account}"
                )
        elif isinstance(event, AccountAwarded):
            winner = event.winner
            self._cash.find(f"auction payment of {winner.payment} to {winner.firm} {winner.account}")
            if winner.payment:
                self._cash.expect(sdr_payment(winner.trades[0].trade_id, winner.payment))
        elif isinstance(event, AccountOffset):
            self._cash.find(f"auction charge of {event.charge} on {event.firm} {event.account}")
            if event.charge:
                self._cash.expect(sdr_payment(event.trades[0].trade_id, -event.charge))


def _totals_of_any(events: list[TradeClosed | DiscountingEvent]) -> Totals:
    of_trades = totals_of(each for each in events if isinstance(each, TradeClosed))
    return of_trades + discounting_totals([each for each in events if not isinstance(each, TradeClosed)])
