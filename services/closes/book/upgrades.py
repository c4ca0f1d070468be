"""A book that an earlier release kept takes today's reading of its open trades, once, when a worker opens it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from datetime import date

import structlog
from msgspec.structs import replace

from services.closes.book.booking import TradeReader
from services.closes.book.history import History
from services.closes.book.intake import Notice, decode_trade, digest_of, encode_trade
from services.closes.book.news import News
from services.closes.book.trades import CHUNK_SIZE, TradeBook
from services.closes.contract import StoredBook
from services.runtime.migrations import migrated
from services.runtime.parallel import chunked
from services.runtime.scratch import scratch_database
from services.runtime.worker import Pace, Steps
from topics.bus import Place, Record, read_batches
from topics.catalogue import TRADES

_STAMP = "SELECT stamp FROM entries WHERE key = ?"
log = structlog.get_logger()


def read_again(kept: StoredBook) -> Steps:
    sql, place = kept.state.connection, Place(kept.catalogue.name(TRADES), kept.partition)
    history, end = History(sql, TradeBook(sql)), kept.state.first_staged(TRADES)
    if history.read_until >= end:
        return
    start = kept.bus.starts([place])[place]
    with closing(read_batches(kept.bus, {place: end}, {place: max(start, history.read_until)})) as batches:
        if not any(batches):  # only the offsets of transactions' markers lay between
            return
    log.info("reading_trades_again", partition=kept.partition, offsets=end - start)
    with scratch_database(kept.state.path.parent) as scratch:
        todays, unreadable = TradeBook(migrated(scratch)), set[str | None]()
        news = News(todays, is_ordered=False)
        for batch in _booked(kept, place, start, end):
            for record, notice in batch:
                if not _was_taken(sql, notice.digest or digest_of(record.value)):
                    history.set_aside(notice)
                elif notice.problem:
                    unreadable.add(notice.trade_id)
                else:
                    news.apply(notice, "")
            yield Pace.BUSY
        for entries in todays.pages(date.max, CHUNK_SIZE):
            sql.executemany(
                "UPDATE entries SET content = ?, stamp = ? WHERE key = ? AND source = ? AND booked = ''",
                [
                    (e.content, *scratch.execute(_STAMP, (e.key,)).fetchone(), e.key, e.source)
                    for e in entries
                    if not e.rejection and e.key not in unreadable
                ],
            )
            yield Pace.BUSY
    yield from _stamp_replacements(kept)
    history.note_read_until(end)
    kept.state.commit()


def _booked(kept: StoredBook, place: Place, start: int, end: int) -> Iterator[list[tuple[Record, Notice]]]:
    """In batches, the notices in each record, under the program of the close that took it in."""
    for started in kept.days:
        reader, cutoffs = TradeReader(started.program), started.cutoffs[TRADES.name]
        until = min(cutoffs[place.partition], end)
        for batch in read_batches(kept.bus, {place: until}, {place: start}):
            yield [(record, notice) for record in batch for notice in reader.notices(record, len(cutoffs))]
        start = max(start, until)


def _was_taken(sql: sqlite3.Connection, digest: bytes) -> bool:
    """A notice's digest is its message's and then its number there, so a message's own stands for any of them."""
    found = sql.execute("SELECT 1 FROM seen WHERE digest BETWEEN ? AND ?", (digest, digest + b"\xff"))
    return found.fetchone() is not None


def _stamp_replacements(kept: StoredBook) -> Steps:
    """The first release did not keep when a replacement was booked, and a rebuild does."""
    sql, times = kept.state.connection, {str(each.business_date): each.timestamp for each in kept.days}
    keys = sql.execute("SELECT key FROM entries WHERE booked != '' AND status IS NULL").fetchall()
    for chunk in chunked(keys, CHUNK_SIZE):
        for (key,) in chunk:
            day, content = sql.execute("SELECT booked, content FROM entries WHERE key = ?", (key,)).fetchone()
            if (trade := decode_trade(content)).executed is None:
                stamped = encode_trade(replace(trade, executed=times.get(day)))
                sql.execute("UPDATE entries SET content = ? WHERE key = ?", (stamped, key))
        yield Pace.BUSY
