"""Going through a partition's past closes, for what each would have paid on the market as it is now published."""

import sqlite3
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import msgspec

from conversion.corrections import (
    Difference,
    adjustment_differences,
    banking_differences,
    compensation_differences,
)
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.revalue import Revaluer
from conversion.ledger.alignment import PriceAlignment
from conversion.ledger.postings import ZERO, Balance, PostingKind
from conversion.swaps.margin import MarginLine
from conversion.swaps.results import TradeResult
from conversion.trade import Trade
from pricing.market.data import MarketData
from pricing.market.day_market import DayMarket
from pricing.valuation import Pricer
from reports.firms.products import currency_of
from services.closes.book.booking import book_program
from services.closes.book.trades import LEFT_MARK, as_ended
from topics.events.conversions import TradeClosed
from topics.events.corrections import Due
from topics.events.cycles import CycleStarted

_PAID_OUTCOMES = ("converted", "split", "revalued")
# A trade that has moved has a row for each account, under the key of that position.
_SCHEMA = """
    CREATE TABLE trades (
        key TEXT PRIMARY KEY, trade_id TEXT, firm TEXT, account TEXT, is_listed INTEGER, fault TEXT, continued_by TEXT,
        ended BLOB);
    CREATE TABLE differences (key TEXT, due BLOB);
    CREATE INDEX by_trade ON differences (key);
"""
_encode = msgspec.msgpack.Encoder().encode
_decode_due, _decode_ended = (
    msgspec.msgpack.Decoder(Due).decode,
    msgspec.msgpack.Decoder(tuple[Trade, Balance]).decode,
)


class Audited(NamedTuple):
    trade_id: str
    firm: str
    account: str
    is_listed: (
        bool  # the corrected close converted or revalued it, so it has an outcome even with nothing due
    )
    fault: str | None
    differences: list[Due]  # before what earlier corrections have paid

    @property
    def key(self) -> str:
        return _key(self.trade_id, self.account)


def _key(trade_id: str, account: str) -> str:
    return f"{trade_id}{LEFT_MARK}{account}"


class PastClose:
    """One close's rules, on the market that it had and on today's."""

    def __init__(self, started: CycleStarted, then: MarketData, now: MarketData) -> None:
        self.program, self.day = book_program(started.program), started.business_date
        self._markets = then, now
        self.then, self.now = (
            Pricer(DayMarket(each, self.day, self.program.conventions, self.program.calendars()))
            for each in (then, now)
        )
        self._indexes = [self.program.legacy_index.successor]
        self._indexes += [self.program.prior_index] if isinstance(self.program, DiscountingProgram) else []
        self._alignments = [PriceAlignment(each, *self._indexes) for each in (self.then, self.now)]

    @cached_property
    def _revaluers(self) -> list[Revaluer]:
        program = self.program
        return (
            [Revaluer(program, e, self.day) for e in self._markets]
            if isinstance(program, DiscountingProgram)
            else []
        )

    def compensations(self, results: Sequence[TradeResult]) -> list[list[Difference]]:
        if isinstance(self.program, DiscountingProgram):
            return adjustment_differences(results, *self._revaluers) if results else []
        return compensation_differences(results, self.then, self.now)

    def alignment_difference(self, event: TradeClosed) -> Decimal:
        """The margin that was held stands, so only a fixing can have been wrong."""
        then, now = self._alignments
        if event.postings is not None:
            paid = [
                (e.amount, e.margin, e.due, e.index) for e in event.postings if e.margin and e.due and e.index
            ]
        else:
            index = self._indexes[-1 if event.outcome in ("deferred", "revalued", "held") else 0].name
            amount = then.on(event.previous_adjusted_npv, self.day, index)
            paid = (
                [(amount, event.previous_adjusted_npv, self.day, index)]
                if isinstance(amount, Decimal)
                else []
            )
        rights = ((now.on(margin, day, name), amount) for amount, margin, day, name in paid)
        return sum((right - amount for right, amount in rights if isinstance(right, Decimal)), ZERO)


class Audit:
    """What it finds is kept on disk, since a book may not fit in memory."""

    def __init__(self, scratch: sqlite3.Connection) -> None:
        self._sql = scratch
        scratch.executescript(_SCHEMA)

    def take(self, close: PastClose, events: Sequence[TradeClosed], *, is_listed: bool) -> None:
        """Give the closes in order."""
        own = [
            (event, event.result, positions)
            for event in events
            if event.result and currency_of(event.result.trade) == close.program.currency
            if (positions := event.ledger_lines()) or event.outcome in _PAID_OUTCOMES
        ]
        for event, result, positions in own:
            for position in positions:
                self._note(event, result, position)
            difference = Difference(result.trade.trade_id, close.alignment_difference(event))
            self._add(result.trade, close, difference, "price_alignment")
        results = [result for event, result, _ in own if event.outcome in _PAID_OUTCOMES]
        for trade, differences in zip(
            (each.trade for each in results), close.compensations(results), strict=True
        ):
            key = _key(trade.trade_id, trade.account)
            self._sql.execute("UPDATE trades SET is_listed = is_listed OR ? WHERE key = ?", (is_listed, key))
            for difference in differences:
                self._add(trade, close, difference, "correction")
        unposted = [
            p.trade
            for e, _, positions in own
            if e.postings is None
            for p in positions
            if p.status == "CLEARED"
        ]
        by_id = {each.trade_id: each for each in unposted}
        for difference in banking_differences(unposted, close.then, close.now) if unposted else ():
            self._add(by_id[difference.trade_id], close, difference, "coupon")

    def _note(self, event: TradeClosed, result: TradeResult, position: MarginLine) -> None:
        trade, day, ended, continued_by = position.trade, event.business_date, None, None
        if position.status != "CLEARED":
            ended = _encode((as_ended(position), position.balance or Balance(day, day, end=day)))
            successors = {
                each.trade.trade_id: its.replacements[-1].trade.trade_id for each, its in result.bookings()
            }
            remnants = result.netted.remnant_ids if result.netted else ()
            continued_by = next(iter(remnants), successors.get(trade.trade_id))
        self._sql.execute(
            "INSERT INTO trades VALUES (?6, ?1, ?2, ?3, 0, NULL, ?4, ?5)"
            " ON CONFLICT DO UPDATE SET continued_by = coalesce(continued_by, ?4), ended = ?5",
            (
                trade.trade_id,
                trade.firm,
                trade.account,
                continued_by,
                ended,
                _key(trade.trade_id, trade.account),
            ),
        )

    def _add(self, trade: Trade, close: PastClose, difference: Difference, kind: PostingKind) -> None:
        (carrier, amount), key = difference, _key(trade.trade_id, trade.account)
        if isinstance(amount, str):
            self._sql.execute("UPDATE trades SET fault = ? WHERE key = ?", (amount, key))
            return
        # A difference of zero is kept too, as it takes back an earlier correction.
        due = Due(
            carrier,
            kind,
            amount,
            (carrier, str(close.day) if kind == "correction" else f"{close.day} {kind} {trade.account}"),
        )
        self._sql.execute("INSERT INTO differences VALUES (?, ?)", (key, _encode(due)))

    def count(self, after: str) -> int:
        return int(self._sql.execute("SELECT count(*) FROM trades WHERE key > ?", (after,)).fetchone()[0])

    def listed(self, number: int) -> str:
        sql = "SELECT key FROM trades WHERE is_listed ORDER BY key LIMIT 1 OFFSET ?"
        return str(self._sql.execute(sql, (number,)).fetchone()[0])

    def page(self, after: str, limit: int) -> list[Audited]:
        sql = (
            "SELECT trade_id, firm, account, is_listed, fault FROM trades WHERE key > ? ORDER BY key LIMIT ?"
        )
        return [
            Audited._make((*row, self._differences(_key(row[0], row[2]))))
            for row in self._sql.execute(sql, (after, limit)).fetchall()
        ]

    def _differences(self, key: str) -> list[Due]:
        rows = self._sql.execute("SELECT due FROM differences WHERE key = ? ORDER BY rowid", (key,))
        return [_decode_due(due) for (due,) in rows]

    def continuation(self, trade_id: str, account: str) -> str:
        """The trade that now stands for this one: its remnant, its successor, or else itself."""
        sql = "SELECT continued_by FROM trades WHERE key = ? AND continued_by NOT NULL"
        while row := self._sql.execute(sql, (_key(trade_id, account),)).fetchone():
            trade_id = row[0]
        return trade_id

    def ended(self, trade_id: str, account: str) -> tuple[Trade, Balance] | None:
        """As the last close that had the trade left it."""
        row = self._sql.execute(
            "SELECT ended FROM trades WHERE key = ? AND ended NOT NULL", (_key(trade_id, account),)
        ).fetchone()
        return _decode_ended(row[0]) if row else None
