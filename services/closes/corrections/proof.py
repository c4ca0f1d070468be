"""What a correction adds to the proof of the book of trades."""

from services.closes.swaps.proof import TradeProof
from topics.events.corrections import TradeCorrected, correction_event, correction_totals


class CorrectionProof(TradeProof):
    def count_events(self) -> None:
        self._evidence.count_events(
            correction_event, self._count_correction, correction_totals, self._trades, self._cash
        )

    def _count_correction(self, event: TradeCorrected, cycle: str) -> None:
        self._book.find(f"correction {event.correction} of {event.business_date}: trade {event.trade_id!r}")
        for amendment in event.amendments:
            self._expect_amendment(amendment.trade, amendment.fee.amount, cycle)
