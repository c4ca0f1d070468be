"""What corrections have paid so far, so that the next books only what is left."""

import sqlite3
from decimal import Decimal

from services.closes.book.trades import LedgerDays, TradeBook, ending
from topics.events.corrections import TradeCorrected


class Corrections:
    def __init__(self, connection: sqlite3.Connection, days: LedgerDays) -> None:
        self._sql, self.trades = connection, TradeBook(connection, days)

    def paid(self, mends: tuple[str, str]) -> Decimal:
        row = self._sql.execute("SELECT paid FROM corrected WHERE trade_id = ? AND day = ?", mends).fetchone()
        return Decimal(row[0] if row else 0)

    def record(self, event: TradeCorrected) -> None:
        """Bring the book up to what a correction reported, whether just now or in a rebuild."""
        paid = [(each.mends, each.amount) for each in event.dues if each.mends]
        if not event.dues:  # a release without a ledger paid a correction as a fee in the trade's terms
            paid = [
                ((each.trade.trade_id, str(event.business_date)), each.fee.amount)
                for each in event.amendments
            ]
        for mends, amount in paid:
            self._sql.execute(
                "INSERT OR REPLACE INTO corrected VALUES (?, ?, ?)", (*mends, str(self.paid(mends) + amount))
            )
        for amendment in event.amendments:
            self.trades.amend(amendment.trade, event.timestamp)
        if restored := event.restored:
            self.trades.end(
                ending(each, f"withdrawn by a reversal of {event.business_date}") for each in event.ended
            )
            self._sql.executemany(
                "DELETE FROM entries WHERE key = ?", [(each.trade_id,) for each in event.ended]
            )
            self.trades.add([restored], "reversal")
        for trade in event.ended:
            self.trades.keep_until_paid(trade, "correction", event.balances[trade.trade_id])
        self.trades.set_balances(each for each in event.balances.items() if not each[1].end)
