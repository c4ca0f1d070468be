"""The stage in which positions go to another clearing firm. As in any transfer, the old firm returns the margin."""

from collections.abc import Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from conversion.ledger.postings import AT_FIRST_CLOSE, Balance
from conversion.trade import TRANSFER, Trade
from services.closes.book.booking import is_own
from services.closes.book.earlier_closes import keeps_ledger
from services.closes.book.intake import decode_trade, encode_trade
from services.closes.book.news import stamp_in
from services.closes.book.stages import refusals_chunk
from services.closes.book.trades import TradeBook
from services.closes.contract import Chunk, CloseContext
from topics.bus import Record
from topics.events.cycles import CycleProgressed
from topics.events.ports import AccountPorted
from topics.reading.orders import PORT_ORDERS

_NO_TRADE = "account {account} has no trade with firm {from_firm}, so nothing is ported to {to_firm}"


class Ports:
    """It has a chunk only where it changes something. An account is on one partition, so it moves whole."""

    name = "ports"

    def __init__(self, context: CloseContext, book: TradeBook) -> None:
        self._context, self._book, self._day = context, book, context.started.business_date

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk]:
        context, changes = self._context, self._book.sql.total_changes
        unmatched = self._apply() if keeps_ledger(context.started) else []
        if self._book.sql.total_changes != changes:
            reasons = {each.account: _NO_TRADE.format(**dict(each)) for each in unmatched}
            yield refusals_chunk(context, self.name, "ports", reasons)

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._apply()

    def _apply(self) -> list[AccountPorted]:
        """Book each change of firm, by a port or by a trade's own news. Returns the new ports that found no trade."""
        context, sql, unmatched = self._context, self._book.sql, []
        for number, (order, _) in enumerate(
            PORT_ORDERS.before(context.bus, context.catalogue, context.started.cutoffs)
        ):
            if order.day <= self._day and is_own(context, order.account):
                is_new = sql.execute("INSERT OR IGNORE INTO seen VALUES (?)", (b"port %d" % number,)).rowcount
                unmatched += [order] * (not self._follow(order) and is_new)
        for key, holder in self._book.changing_firm():
            hand_over(self._book, key, holder, self._day)
        return unmatched

    def _follow(self, order: AccountPorted) -> bool:
        """A port stands at every close, so that late news which still names the old firm does not undo it."""
        book, sql, found = self._book, "SELECT key, content, stamp FROM entries WHERE account = ?", False
        for key, content, stamp in book.sql.execute(sql, (order.account,)).fetchall():
            trade = decode_trade(content)
            found |= trade.firm in (order.from_firm, order.to_firm)
            if (
                trade.firm == order.from_firm
                and trade.cleared_date <= order.day
                and book.is_own(key, content)
            ):
                book.remember(trade, stamp_in(stamp))
                book.note_holder(key, trade.firm)
                _give_to(book, key, trade, order.to_firm)
        return found


def _give_to(book: TradeBook, key: str, trade: Trade, firm: str) -> None:
    book.sql.execute(
        "UPDATE entries SET content = ? WHERE key = ?", (encode_trade(replace(trade, firm=firm)), key)
    )


def hand_over(book: TradeBook, key: str, holder: str, day: date) -> None:
    """End the position of the firm that has the margin, and start that of the firm which the trade now names."""
    book.sql.execute("UPDATE entries SET holder = NULL WHERE key = ?", (key,))
    (entry,) = book.entries([key])
    trade, balance = decode_trade(entry.content), entry.balance
    if trade.firm == holder or balance is None or balance.start == AT_FIRST_CLOSE:
        return
    if trade.status == "TERMINATED":  # it ends where it is
        _give_to(book, key, trade, holder)
        return
    ended = replace(trade, firm=holder, status="TERMINATED", terminating_event=TRANSFER)
    book.keep_until_paid(ended, entry.source, balance, left_on=day)
    book.set_balances([(key, Balance(AT_FIRST_CLOSE, AT_FIRST_CLOSE, items=book.carried_fees(key)))])
