"""What a correction adds to the proof of the book of trades."""

from services.closes.swaps.proof import TradeProof
from topics.events.corrections import TradeCorrected, correction_event, correction_totals


class CorrectionProof(TradeProof):
    def count_events(self) -> None:
        self._evidence.count_events(
            correction_event,
            self._count_correction,
            correction_totals,
            self._trades,
            self._cash,
            lambda event, cycle: None,
            self._count_dues,
        )

    def _count_dues(self, events: list[TradeCorrected], cycle: int) -> None:
        """A fee is expected as its confirmation states it, and any other amount as it was booked."""
        started = next(
            e.started for e in (*self._evidence.before, *self._evidence.cycles) if e.number == cycle
        )
        currency = str(started.program["currency"]) if started else ""
        following = self._next_close(cycle, currency)
        for event in (each for each in events if each.restored and following):
            for trade in event.ended:  # the close before left it open
                self._book.vouch(f"{following}: trade {trade.trade_id!r}")
        for restored in filter(None, (each.restored for each in events)):
            self._vouch_for([restored.trade_id])
            if following:
                self._book.expect(f"{following}: trade {restored.trade_id!r}")
        for event in (each for each in events if each.dues):
            fees = [(each.trade.trade_id, "correction", each.fee.amount) for each in event.amendments]
            confirmed = {trade_id for trade_id, *_ in fees}
            others = [
                (each.trade_id, each.kind, each.amount)
                for each in event.dues
                if each.kind != "correction" or each.trade_id not in confirmed
            ]
            for posting in (*fees, *others):
                self._ledger.expect_posting(cycle, currency, *posting)

    def _count_correction(self, event: TradeCorrected, cycle: str) -> None:
        self._book.find(f"correction {event.correction} of {event.business_date}: trade {event.subject!r}")
        if event.restored:
            for trade in event.ended:
                self._expect_confirmation(trade.firm, "TERMINATED", trade.trade_id, trade.trade_id)
            self._count_new_trade(event.restored, event.trade_id)
        for amendment in event.amendments:
            self._expect_amendment(amendment.trade, amendment.fee.amount, cycle)
