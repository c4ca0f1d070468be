"""The trades that live from close to close, in SQLite. The caller owns the connection and its transactions."""

import json
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from conversion.holds import Hold
from conversion.ids import LONGEST_SPELT, lineage, written
from conversion.ledger.postings import CONFIRMED_KINDS, Balance, LedgerItem
from conversion.news import Stamp
from conversion.programs.sections import Ids
from conversion.swaps.margin import MarginLine
from conversion.trade import INDEX_CONVERSION, Trade
from reports.firms.products import currency_of
from services.closes.book.intake import (
    Notice,
    decode_notice,
    decode_trade,
    echo_digests,
    encode_trade,
    meaning_of,
    terms_digest,
)
from topics.events.conversions import TradeClosed

CHUNK_SIZE = 500  # trades priced together: enough to pay for numpy's overhead, few enough to stay in cache
REJECTION_MARK = "\x01"  # starts the key of a rejected message. XML cannot hold it, so no trade id does.
LEFT_MARK = "\x1f"


Ending = tuple[str, str, bytes, str]
_encode_balance = msgspec.msgpack.Encoder().encode
_decode_balance = msgspec.msgpack.Decoder(Balance).decode


class LedgerDays(msgspec.Struct, frozen=True):
    """What a close knows of the earlier closes in its currency."""

    first: date | None = None
    last: date | None = None
    banked_to: date | None = None  # the business day after the last
    covers_new_trades: bool = True  # false in a close that a release without a ledger began


class Entry(NamedTuple):
    key: str
    source: str
    content: bytes  # the trade, or the notice of a rejected message
    balance: Balance | None = None  # none before its first close
    is_on_prior_curve: bool = False  # it has still to change its discount curve
    first_close: date | None = None  # in the close's currency, if there has been one
    hold: Hold | None = None  # for news of it that could not be applied, or a clash of its replacements' ids
    ends: date | None = None  # as its termination states

    @property
    def rejection(self) -> Notice | None:
        return decode_notice(self.content) if self.key.startswith(REJECTION_MARK) else None


class TradeBook:
    def __init__(
        self,
        connection: sqlite3.Connection,
        days: LedgerDays | None = None,
        *,
        other_currencies: Collection[str] = (),
    ) -> None:
        """Its counts and pages leave out the trades in `other_currencies`."""
        self.sql, self._other_currencies, self.days = connection, other_currencies, days or LedgerDays()
        self._own = ""
        if other_currencies:
            connection.create_function("is_own", 2, self.is_own)
            self._own = " AND is_own(key, content)"
        self._clashes: dict[str, str] = {}

    def count(self, business_date: date, after_key: str = "") -> int:
        """How many entries the close has before it starts, or has left."""
        sql = f"SELECT count(*) FROM entries WHERE +key > ? AND booked < ?{self._own}"
        return int(self.sql.execute(sql, (after_key, str(business_date))).fetchone()[0])

    def knows(self, trade_id: str | None) -> bool:
        """Whether the trade is in the book, or has left it."""
        sql = "SELECT 1 FROM entries WHERE key = :id UNION ALL SELECT 1 FROM ended WHERE trade_id = :id"
        return self.sql.execute(sql, {"id": trade_id}).fetchone() is not None

    def check_ids(self, ids: Ids) -> None:
        """Call it once all notices are in. Each entry then says if its replacements' ids would clash."""
        self._clashes = taken_ids(self.sql, ids)

    def page(self, business_date: date, after_key: str, limit: int) -> list[Entry]:
        """The next entries in key order, without what this close has itself booked. Start after ""."""
        condition = f"key > ? AND booked < ?{self._own} ORDER BY key LIMIT ?"
        return self._select(condition, after_key, str(business_date), limit)

    def entries(self, keys: Sequence[str]) -> list[Entry]:
        return self._select("key IN (SELECT value FROM json_each(?)) ORDER BY key", json.dumps(keys))

    def positions(self, trade_id: str, account: str) -> list[Entry]:
        """The trade if it is in that account, and its earlier positions there that are owed something."""
        left = LEFT_MARK.join((trade_id, account, ""))
        condition = "(key = ? OR key BETWEEN ? AND ?) AND account = ? ORDER BY key"
        return self._select(condition, trade_id, left, f"{left}~", account)

    def of_accounts(self, business_date: date, accounts: Sequence[str]) -> Iterator[tuple[str, bytes]]:
        """The key and the content of each of their trades."""
        return self.sql.execute(
            "SELECT key, content FROM entries WHERE account IN (SELECT value FROM json_each(?)) AND booked < ?",
            (json.dumps(accounts), str(business_date)),
        )

    def _select(self, condition: str, *values: str | int) -> list[Entry]:
        rows = self.sql.execute(
            "SELECT key, source, content, adjustment, previous, banked_to, before_ledger, ends,"
            " coalesce(entries.balance, (SELECT balance FROM openings WHERE key = entries.key"
            " AND openings.holder IN ('', account) AND NOT before_ledger)),"
            " (SELECT min(why) FROM unapplied WHERE trade_id = entries.key)"
            f" FROM entries LEFT JOIN unvalued USING (key, previous) WHERE {condition}",
            values,
        )
        entries, days = [], self.days
        for (
            key,
            source,
            content,
            adjustment,
            previous,
            banked_to,
            before_ledger,
            ends,
            stored,
            unapplied,
        ) in rows:
            balance = _decode_balance(stored) if stored else None
            if (
                not stored
                and (before_ledger or not days.covers_new_trades)
                and not key.startswith(REJECTION_MARK)
            ):
                balance = self._as_last_paid(content, previous, adjustment, banked_to)
            why = f"news of it could not be applied ({unapplied})" if unapplied else self._clashes.get(key)
            hold = Hold(why, trade=key) if why else None
            entries.append(
                Entry(
                    key,
                    source,
                    content,
                    balance,
                    adjustment is None,
                    days.first,
                    hold,
                    ends and date.fromisoformat(ends),
                )
            )
        return entries

    def _as_last_paid(
        self, content: bytes, previous: str, adjustment: str | None, banked_to: str | None
    ) -> Balance | None:
        """The ledger opens with what a release without one had paid."""
        days, margin = self.days, Decimal(previous)
        if days.last is None or days.banked_to is None:
            return None
        start = date.fromisoformat(banked_to) if banked_to else days.banked_to
        if not margin:  # it may be new, and then nothing was due before it cleared
            start = max(start, decode_trade(content).cleared_date)
        balance = Balance(start, min(start, days.last), margin)
        return balance.booking("cash_adjustment", days.banked_to, Decimal(adjustment or 0))

    def pages(self, business_date: date, size: int) -> Iterator[list[Entry]]:
        after = ""
        while entries := self.page(business_date, after, size):
            yield entries
            after = entries[-1].key

    def set_balances(self, balances: Iterable[tuple[str, Balance]]) -> None:
        self.sql.executemany(
            "UPDATE entries SET balance = ?, before_ledger = 0 WHERE key = ?",
            [(_encode_balance(balance), key) for key, balance in balances],
        )

    def set_curves(self, trades: Iterable[tuple[str, bool]]) -> None:
        """Each trade's id, and whether it has still to change its discount curve."""
        self.sql.executemany(
            "UPDATE entries SET adjustment = iif(?2, NULL, '0.00') WHERE key = ?1 AND (adjustment IS NULL) != ?2",
            trades,
        )

    def open_with(self, trade_id: str, account: str, opening: Balance) -> bool:
        """Take an opening balance. Returns False if it is news, and the account has no such trade yet."""
        sql, packed = self.sql, _encode_balance(opening)
        if sql.execute(
            "SELECT 1 FROM openings WHERE (key, holder, published) = (?, ?, ?)", (trade_id, account, packed)
        ).fetchone():
            return True
        sql.execute(
            "INSERT OR REPLACE INTO openings VALUES (?, ?, ?, ?)", (trade_id, account, packed, packed)
        )
        found = self._select("key = ? AND account = ?", trade_id, account)
        self.set_balances((trade_id, each.balance.opened_with(opening)) for each in found if each.balance)
        return bool(found)

    def start_with(self, trade_id: str, account: str, balance: Balance) -> None:
        """For a trade that has had no close in this account."""
        self.sql.execute(
            "INSERT OR REPLACE INTO openings VALUES (?, ?, ?, NULL)",
            (trade_id, account, _encode_balance(balance)),
        )

    def carried_fees(self, key: str) -> tuple[LedgerItem, ...]:
        """The position's confirmed fees stay its own, though the terms of one that continues it restate them."""
        return tuple(
            replace(item, status="carried")
            for entry in self.entries([key])
            for item in (entry.balance.items if entry.balance else ())
            if item.kind in CONFIRMED_KINDS
        )

    def note_holder(self, key: str, firm: str) -> None:
        """Call it before the trade's firm changes, so that the close knows which firm has its margin."""
        self.sql.execute("UPDATE entries SET holder = coalesce(holder, ?) WHERE key = ?", (firm, key))

    def changing_firm(self) -> list[tuple[str, str]]:
        """The key of each such trade, and that firm."""
        return self.sql.execute(
            f"SELECT key, holder FROM entries WHERE holder NOT NULL{self._own}"
        ).fetchall()

    def remember(self, trade: Trade, stamp: Stamp) -> None:
        """If this news of the trade comes again, in any bytes, it changes nothing."""
        self.sql.execute("INSERT OR IGNORE INTO seen VALUES (?)", (meaning_of(trade, stamp),))

    def carry_marks(self, marks: Iterable[tuple[str, Decimal, Decimal | None]]) -> None:
        """From a close that kept no ledger: each trade's id, adjusted NPV and cash adjustment due."""
        self.sql.executemany(
            "UPDATE entries SET previous = ?, adjustment = ?, balance = NULL, before_ledger = 1 WHERE key = ?",
            [(str(npv), None if due is None else str(due), key) for key, npv, due in marks],
        )

    def carry_unvalued(self, trades: Iterable[tuple[str, date]]) -> None:
        """Likewise, each trade's id and the last day whose payments are banked. Carry its mark first."""
        self.sql.executemany(
            "INSERT OR REPLACE INTO unvalued SELECT key, previous, ? FROM entries WHERE key = ?",
            [(str(day), key) for key, day in trades],
        )

    def add(self, trades: Iterable[Trade], source: str) -> None:
        """New trades with no margin yet. A close that has yet to go through the book will take them in."""
        self.sql.executemany(
            "INSERT OR REPLACE INTO entries (key, account, source, content) VALUES (?, ?, ?, ?)",
            [(each.trade_id, each.account, source, encode_trade(each)) for each in trades],
        )

    def keep_until_paid(
        self, trade: Trade, source: str, balance: Balance, day: str = "", left_on: date | None = None
    ) -> None:
        """A trade that has ended goes through closes after `day`, until it is owed nothing."""
        self.sql.execute(
            "INSERT OR REPLACE INTO entries (key, booked, account, status, source, content, balance)"
            " VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                left_key(trade, left_on or balance.end or balance.closed),
                day,
                trade.account,
                trade.status,
                source,
                encode_trade(trade),
                _encode_balance(balance),
            ),
        )

    def amend(self, trade: Trade, confirmed: datetime) -> None:
        """Its margin stays as it is. An echo of its confirmation changes nothing."""
        digests = echo_digests(replace(trade, status="AMENDED"), confirmed)
        self.sql.executemany("INSERT OR IGNORE INTO seen VALUES (?)", [(each,) for each in digests])
        self.sql.execute(
            "UPDATE entries SET content = ? WHERE key = ?", (encode_trade(trade), trade.trade_id)
        )

    def record(self, events: Iterable[TradeClosed]) -> None:
        """Bring the book up to what a close reported, whether just now or in a rebuild."""
        events = list(events)
        gone: list[tuple[str]] = []
        ended: list[Ending] = []
        booked: list[tuple[str, str, str, str, str, bytes, bool]] = []
        for event in events:
            result, day = event.result, event.business_date.isoformat()
            if (
                result is None
                or result.outcome == "rejected"
                or event.has_left
                or event.key != event.trade_id
            ):
                gone.append((event.key,))
            elif result.is_booked:
                gone.append((event.key,))
                ended += [ending(each.trade, f"{each.reason} on {day}") for each, _ in result.bookings()]
                for trade, status, mark, *_ in event.positions():
                    if status == "CLEARED" and mark:
                        content, npv = (
                            encode_trade(replace(trade, executed=event.timestamp)),
                            str(mark.adjusted_npv),
                        )
                        booked.append(
                            (
                                trade.trade_id,
                                day,
                                trade.account,
                                npv,
                                event.source,
                                content,
                                event.postings is None,
                            )
                        )
            elif result.netted:
                gone.append((event.key,))
                ended.append(ending(result.trade, f"{result.outcome} on {day}"))
                self.add(
                    (replace(each, executed=event.timestamp) for each in result.netted.remnants), "netting"
                )
            elif result.matured or result.trade.status == "TERMINATED":
                gone.append((event.key,))
                ended.append(
                    ending(
                        result.trade, f"{'matured' if result.matured else 'terminated'} by the close of {day}"
                    )
                )
        self.end(ended)
        self.sql.executemany("DELETE FROM entries WHERE key = ?", gone)
        self.sql.executemany(
            "INSERT OR REPLACE INTO entries (key, booked, account, previous, source, content, before_ledger)"
            " VALUES (?, ?, ?, ?, ?, ?, ?)",
            booked,
        )
        self._record_cash([each for each in events if each.postings is not None])
        self._record_cash_without_ledger([each for each in events if each.postings is None and each.result])

    def end(self, endings: Iterable[Ending]) -> None:
        """Call it while the trades are still in the book, for what is known of their last news."""
        self.sql.executemany(
            "INSERT OR REPLACE INTO ended SELECT ?1, ?2, ?3, ?4, stamp, awaits_original"
            " FROM (SELECT 1) LEFT JOIN entries ON key = ?1",
            endings,
        )

    def _record_cash(self, events: Sequence[TradeClosed]) -> None:
        self.set_balances(each for event in events for each in event.balances.items() if not each[1].end)
        self.set_curves((event.key, event.adjustment_due is None) for event in events)
        for event in events:
            if not (event.result and (balance := event.balance) and balance.end):
                continue
            if event.result.outcome == "rejected":  # it may be sent again, and then goes on from here
                self.sql.execute(
                    "INSERT INTO openings VALUES (?1, '', ?2, NULL) ON CONFLICT DO UPDATE SET balance = ?2",
                    (event.key, _encode_balance(_to_resume(balance))),
                )
            elif not balance.is_settled:
                self.keep_until_paid(
                    as_ended(next(event.positions())), event.source, balance, str(event.business_date)
                )

    def _record_cash_without_ledger(self, events: Sequence[TradeClosed]) -> None:
        def margin(event: TradeClosed) -> Decimal:
            mark = event.result.mark if event.result and not event.awaits_clearing else None
            return mark.adjusted_npv if mark else event.previous_adjusted_npv

        self.carry_marks((each.key, margin(each), each.adjustment_due) for each in events)
        self.sql.executemany("DELETE FROM unvalued WHERE key = ?", [(event.key,) for event in events])
        self.carry_unvalued((event.key, event.banked_to) for event in events if event.banked_to)

    def is_own(self, key: str, content: bytes) -> bool:
        return (
            key.startswith(REJECTION_MARK) or currency_of(decode_trade(content)) not in self._other_currencies
        )


def left_key(trade: Trade, day: date) -> str:
    """That of a trade which left its account on this day. Its id is then free for another account."""
    return LEFT_MARK.join((trade.trade_id, trade.account, str(day), trade.firm))


def as_ended(position: MarginLine) -> Trade:
    """The trade of a line that is not open, as later closes show it."""
    trade = position.trade
    if position.status == "MATURED":
        return trade
    return replace(
        trade,
        status="TERMINATED",
        terminating_event=INDEX_CONVERSION if position.replaced else trade.terminating_event,
    )


def _to_resume(balance: Balance) -> Balance:
    items = tuple(each for each in balance.items if not each.is_flow)
    return Balance(max(balance.start, balance.closed), balance.closed, items=items)


def ending(trade: Trade, fate: str) -> Ending:
    """The `fate` ends with the day."""
    return trade.trade_id, fate, terms_digest(trade), trade.account


# Long numbers, and ids like the program's own. An open trade that a close booked has no open ancestor.
_SUSPECTS = f"""
    SELECT stem(key) AS family, key
    FROM (SELECT key FROM entries WHERE booked = '' UNION ALL SELECT trade_id FROM ended)
    WHERE length(key) > {LONGEST_SPELT} AND key NOT GLOB '*[^0-9]*' OR key GLOB '*-' || ? || '[A-Z]*'
    ORDER BY family, key"""


def taken_ids(sql: sqlite3.Connection, ids: Ids) -> dict[str, str]:
    """By open trade, why it may not be replaced. The answer is the same all through a close."""
    if not ids.is_compact:
        return {}
    sql.create_function("stem", 1, lambda key: lineage(ids.prefix, key).stem, deterministic=True)
    found: dict[str, str] = {}
    for _, rows in groupby(sql.execute(_SUSPECTS, (ids.prefix,)), itemgetter(0)):
        for key, reason in _clashes(ids.prefix, [key for _, key in rows]):
            if sql.execute("SELECT 1 FROM entries WHERE key = ?", (key,)).fetchone():
                found.setdefault(key, reason)
    return found


def _clashes(prefix: str, family: list[str]) -> Iterator[tuple[str, str]]:
    """Among ids with one stem: each that could lead to another, or to the same ids as another."""
    lineages = {key: lineage(prefix, key) for key in family}
    originals = [key for key, (_, roles) in lineages.items() if not roles]
    for key, (stem, roles) in lineages.items():
        if not roles:
            twin = (
                f"its replacements would have the same ids as those of trade {key}: choose another ids.prefix"
            )
            yield from ((other, twin) for other in originals if other != key)
            continue
        ancestors = [written(prefix, stem, roles[:steps]) for steps in range(len(roles))]
        taken = f"a replacement's id, {key}, is already in the book: was this trade converted before?"
        yield from ((each, taken) for each in [*originals, *ancestors] if each)
