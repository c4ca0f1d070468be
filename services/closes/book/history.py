"""History is a fact, though a later release may read a message differently.

What a past close took in or rejected stands. An open trade has the terms that today's reader finds, or if it
finds none, those that the last close stated. A rejected message that today's reader takes waits for the next close.
So a book is the same whether it was rebuilt or kept from an earlier release.
"""

import sqlite3
from collections.abc import Sequence
from contextlib import closing

from services.closes.book.intake import Notice, decode_notice, encode_notice, encode_trade
from services.closes.book.news import News
from services.closes.book.trades import REJECTION_MARK, TradeBook
from services.closes.contract import CloseContext
from topics import headers
from topics.bus import Place, read_batches
from topics.catalogue import CONVERSIONS
from topics.events.conversions import TradeClosed, trade_event

READING = 3  # raise it in any release that reads a message otherwise than the last did

_AFTER_REJECTIONS = chr(ord(REJECTION_MARK) + 1)


def past_rejections(context: CloseContext) -> dict[str, Notice]:
    """By place, the messages that this cycle has reported as rejected. They come before any trade."""
    place, found = Place(context.catalogue.name(CONVERSIONS), context.partition), dict[str, Notice]()
    starts = {place: context.state.offset(CONVERSIONS)}
    with closing(read_batches(context.bus, context.bus.ends([place]), starts)) as batches:
        for record in (record for batch in batches for record in batch if headers.CYCLE in record.headers):
            told = record.headers
            if told[headers.CYCLE] != str(context.started.cycle):
                break
            if told.get(headers.TYPE) == headers.TRADE_CLOSED:
                event = trade_event(record)
                if event.result and not event.result.netted:
                    break
                if event.key.startswith(REJECTION_MARK) and event.outcome == "rejected":
                    ids = event.trade_id, event.firm, event.account
                    found[event.key.removeprefix(REJECTION_MARK)] = Notice(event.source, *ids, event.reason)
    return found


class History:
    def __init__(self, connection: sqlite3.Connection, book: TradeBook) -> None:
        self._sql, self._book = connection, book

    @property
    def read_until(self) -> int:
        """The book has today's reading of every record before this offset."""
        row = self._sql.execute("SELECT until FROM readings WHERE reading = ?", (READING,)).fetchone()
        return int(row[0]) if row else 0

    def note_read_until(self, offset: int) -> None:
        self._sql.execute("INSERT OR REPLACE INTO readings VALUES (?, ?)", (READING, offset))

    def set_aside(self, notice: Notice) -> None:
        """Keep for the next close what a past one rejected, if it is now good and is the first news of its trade."""
        if not notice.problem and not self._book.knows(notice.trade_id):
            self._sql.execute(
                "INSERT OR IGNORE INTO set_aside VALUES (?, ?)", (notice.digest, encode_notice(notice))
            )

    def readmit(self, partition: int) -> bool:
        """Book what was set aside, unless its trade has been sent again since. Returns whether there was any."""
        rows = self._sql.execute("SELECT notice FROM set_aside ORDER BY rowid").fetchall()
        notices = [
            each for each in (decode_notice(row[0]) for row in rows) if not self._book.knows(each.trade_id)
        ]
        for number, notice in enumerate(notices):
            News(self._book, is_ordered=False).apply(notice, f"{partition:04}-again-{number:012}")
        self._sql.execute("DELETE FROM set_aside")
        return bool(rows)

    def unreported_rejections(self, until_key: str = _AFTER_REJECTIONS) -> list[Notice]:
        sql = "SELECT content FROM entries WHERE key < ? AND key <= ?"
        return [decode_notice(row[0]) for row in self._sql.execute(sql, (_AFTER_REJECTIONS, until_key))]

    def replay(self, events: Sequence[TradeClosed], *, is_last: bool) -> None:
        """Record a chunk of a past close. A trade that today's reader refuses is put back as that close had it."""
        self._sql.executemany("DELETE FROM entries WHERE key = ?", [(e.key,) for e in events if not e.result])
        passed = self.unreported_rejections(events[-1].key) if events else []
        refused = {notice.trade_id for notice in passed if not notice.superseded}
        self._sql.executemany(
            "INSERT INTO entries (key, account, status, previous, source, content) VALUES (?, ?, ?, ?, ?, ?)"
            " ON CONFLICT DO UPDATE SET status = excluded.status, source = excluded.source, content = excluded.content",
            [
                (e.key, e.account, trade.status, str(e.previous_adjusted_npv), e.source, encode_trade(trade))
                for e, trade in ((event, event.result.trade) for event in events if event.result)
                if e.key in refused or not self._book.knows(e.key)
            ],
        )
        self._book.record(events)
        if is_last:
            self._sql.execute("DELETE FROM entries WHERE key < ?", (_AFTER_REJECTIONS,))
