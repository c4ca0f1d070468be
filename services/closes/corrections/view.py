"""A correction as the dashboard shows it."""

from collections.abc import Callable, Sequence

from conversion.ledger.postings import BILLED
from conversion.trade import Trade
from pricing.market.data import MarketData
from services.closes.display.items import Detail, Item, LedgerEntry, Unpaid
from services.closes.swaps.terms_view import product_summary, terms_table, trade_names
from topics.bus import Record
from topics.events.base import Totals
from topics.events.corrections import TRADE_CORRECTED, TradeCorrected, correction_event, correction_totals
from topics.events.cycles import CycleStarted


class CorrectionEvents:
    types: tuple[str, ...] = (TRADE_CORRECTED,)
    are_outcomes = True

    def read(self, record: Record) -> tuple[Item, TradeCorrected]:
        event = correction_event(record)
        trades = [trade for _, trade in _confirmed(event)]
        subjects = [
            event.trade_id,
            *(each.trade_id for each in trades),
            *(each.trade_id for each in event.dues),
        ]
        item = Item(
            key=event.trade_id,
            label=event.trade_id,
            firm=event.firm,
            account=event.account,
            product=product_summary(trades[-1]) if trades else "",
            outcome=event.outcome,
            reason=event.reason,
            cash=event.cash if event.outcome in ("corrected", "reversed") else None,
            names=[event.trade_id, event.account, *(name for each in trades for name in trade_names(each))],
            subjects=subjects,
            is_follow_up=event.restored is None,
        )
        return item, event

    def totals(self, events: Sequence[TradeCorrected]) -> Totals:
        return correction_totals(events)

    def ledger_entry(self, event: TradeCorrected) -> LedgerEntry:
        """A release without a ledger named no dues, but only the fees of its amendments."""
        dues = [Unpaid(each.trade_id, each.kind, each.amount) for each in event.dues if each.kind != BILLED]
        fees = [Unpaid(each.trade.trade_id, "correction", each.fee.amount) for each in event.amendments]
        return LedgerEntry(unpaid=dues or fees)

    def detail(self, record: Record, started: CycleStarted, market: Callable[[], MarketData]) -> Detail:
        event = correction_event(record)
        confirmed = _confirmed(event)
        return Detail(
            {"Correction": str(event.correction)},
            terms=(terms_table(confirmed),) if confirmed else (),
            message_subjects=tuple(trade.trade_id for _, trade in confirmed),
        )


def _confirmed(event: TradeCorrected) -> list[tuple[str, Trade]]:
    """Each trade of which the firm is sent a message, with its role."""
    if event.restored:
        return [*(("withdrawn", each) for each in event.ended), ("restored", event.restored)]
    return [("amended", each.trade) for each in event.amendments]
