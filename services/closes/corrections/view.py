"""A correction as the dashboard shows it."""

from collections.abc import Callable, Sequence

from pricing.market.data import MarketData
from services.closes.display.items import Detail, Item
from services.closes.swaps.terms_view import product_summary, terms_table
from topics.bus import Record
from topics.events.base import Totals
from topics.events.corrections import TRADE_CORRECTED, TradeCorrected, correction_event, correction_totals
from topics.events.cycles import CycleStarted


class CorrectionEvents:
    types: tuple[str, ...] = (TRADE_CORRECTED,)
    are_outcomes = True

    def read(self, record: Record) -> tuple[Item, TradeCorrected]:
        event = correction_event(record)
        amended = [each.trade for each in event.amendments]
        item = Item(
            key=event.trade_id,
            label=event.trade_id,
            firm=event.firm,
            account=event.account,
            product=product_summary(amended[0]) if amended else "",
            outcome=event.outcome,
            reason=event.reason,
            cash=event.cash if event.outcome == "corrected" else None,
            names=[event.trade_id, event.account, *(trade.trade_id for trade in amended)],
        )
        return item, event

    def totals(self, events: Sequence[TradeCorrected]) -> Totals:
        return correction_totals(events)

    def detail(self, record: Record, started: CycleStarted, market: Callable[[], MarketData]) -> Detail:
        event = correction_event(record)
        amended = [("amended", each.trade) for each in event.amendments]
        return Detail(
            {"Correction": str(event.correction)},
            terms=(terms_table(amended),) if amended else (),
            message_subjects=tuple(trade.trade_id for _, trade in amended),
        )
