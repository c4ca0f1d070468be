"""Going through a partition's past closes, for what each would have paid on the market as it is now published."""

import json
import sqlite3
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property, lru_cache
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
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import TradeResult
from conversion.trade import Trade
from pricing.dates.calendars import Calendars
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
# A row is a position: one trade's time in one account, with one firm. Its `start` tells it from a later return.
_SCHEMA = """
    CREATE TABLE trades (
        key TEXT PRIMARY KEY, trade_id TEXT, firm TEXT, account TEXT, number INTEGER, start TEXT, is_listed INTEGER,
        fault TEXT, continued_by TEXT, ended BLOB);
    CREATE INDEX by_id ON trades (trade_id);
    CREATE TABLE differences (key TEXT, due BLOB);
    CREATE INDEX by_trade ON differences (key);
"""
_POSITION = "key, trade_id, firm, account, number, start, is_listed, fault, ended"
_encode = msgspec.msgpack.Encoder().encode
_decode_due, _decode_ended = (
    msgspec.msgpack.Decoder(Due).decode,
    msgspec.msgpack.Decoder(tuple[Trade, Balance]).decode,
)


class Audited(NamedTuple):
    key: str
    trade_id: str
    firm: str
    account: str
    number: int  # among the trade's positions in the account, from 0
    start: str  # empty if only closes without a ledger had it
    is_listed: bool  # the corrected close converted or revalued it, so it always has an outcome
    fault: str | None
    ended: bytes | None

    def as_it_ended(self) -> tuple[Trade, Balance] | None:
        """As the last close that had the position left it."""
        return _decode_ended(self.ended) if self.ended else None


@lru_cache(maxsize=2)
def _rules(settings: str) -> tuple[SwapProgram | DiscountingProgram, Calendars]:
    """Most closes have the same program, and building its calendars costs more than going through a small close."""
    program = book_program(json.loads(settings))
    return program, program.calendars()


class PastClose:
    """One close's rules, on the market that it had and on today's."""

    def __init__(self, started: CycleStarted, then: MarketData, now: MarketData) -> None:
        self.program, self._calendars = _rules(json.dumps(started.program))
        self.day, self._markets = started.business_date, (then, now)
        self._indexes = [self.program.legacy_index.successor]
        self._indexes += [self.program.prior_index] if isinstance(self.program, DiscountingProgram) else []

    @cached_property
    def then(self) -> Pricer:
        return Pricer(DayMarket(self._markets[0], self.day, self.program.conventions, self._calendars))

    @cached_property
    def now(self) -> Pricer:
        return Pricer(DayMarket(self._markets[1], self.day, self.program.conventions, self._calendars))

    @cached_property
    def _alignments(self) -> list[PriceAlignment]:
        return [PriceAlignment(each, *self._indexes) for each in (self.then, self.now)]

    @cached_property
    def _revaluers(self) -> list[Revaluer]:
        program = self.program
        return (
            [Revaluer(program, e, self.day) for e in self._markets]
            if isinstance(program, DiscountingProgram)
            else []
        )

    def compensations(self, results: Sequence[TradeResult]) -> list[list[Difference]]:
        if not results:
            return []
        if isinstance(self.program, DiscountingProgram):
            return adjustment_differences(results, *self._revaluers)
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
            if (positions := event.ledger_lines())
        ]
        paid: list[tuple[str, TradeResult]] = []
        unposted: dict[str, tuple[str, Trade]] = {}
        for event, result, positions in own:
            keys = [self._note(event, result, position) for position in positions]
            difference = Difference(result.trade.trade_id, close.alignment_difference(event))
            self._add(keys[0], close, difference, "price_alignment")
            paid += [(keys[0], result)] * (event.outcome in _PAID_OUTCOMES)
            for key, position in zip(keys, positions, strict=True):
                if event.postings is None and position.status == "CLEARED":
                    unposted[position.trade.trade_id] = key, position.trade
        for (key, _), differences in zip(paid, close.compensations([each for _, each in paid]), strict=True):
            self._sql.execute("UPDATE trades SET is_listed = is_listed OR ? WHERE key = ?", (is_listed, key))
            for difference in differences:
                self._add(key, close, difference, "correction")
        trades = [trade for _, trade in unposted.values()]
        for difference in banking_differences(trades, close.then, close.now) if trades else ():
            self._add(unposted[difference.trade_id][0], close, difference, "coupon")

    def _note(self, event: TradeClosed, result: TradeResult, position: MarginLine) -> str:
        """Returns the position's key."""
        trade, day, ended, continued_by = position.trade, event.business_date, None, None
        balance = position.balance
        if position.status != "CLEARED":
            balance = balance or Balance(day, day, end=day)
            ended = _encode((as_ended(position), balance))
            successors = {
                each.trade.trade_id: its.replacements[-1].trade.trade_id for each, its in result.bookings()
            }
            remnants = result.netted.remnant_ids if result.netted else ()
            continued_by = next(iter(remnants), successors.get(trade.trade_id))
        start, known = str(balance.start) if balance else "", self._positions(trade.trade_id, trade.account)
        own = [each for each in known if each.firm == trade.firm]
        same = [each for each in own if each.start == start]
        if event.key == event.trade_id:  # an opening balance or an upgrade can move an open position's start
            same += [each for each in own if not each.ended]
        key = same[0].key if same else LEFT_MARK.join((trade.trade_id, trade.account, f"{len(known):04}"))
        self._sql.execute(
            "INSERT INTO trades VALUES (?1, ?2, ?3, ?4, ?5, ?6, 0, NULL, ?7, ?8)"
            " ON CONFLICT DO UPDATE SET start = ?6, continued_by = coalesce(continued_by, ?7), ended = ?8",
            (key, trade.trade_id, trade.firm, trade.account, len(known), start, continued_by, ended),
        )
        return key

    def _positions(self, trade_id: str, account: str) -> list[Audited]:
        sql = f"SELECT {_POSITION} FROM trades WHERE trade_id = ? AND account = ? ORDER BY start, key"
        return list(map(Audited._make, self._sql.execute(sql, (trade_id, account))))

    def _add(self, key: str, close: PastClose, difference: Difference, kind: PostingKind) -> None:
        carrier, amount = difference
        if isinstance(amount, str):
            self._sql.execute("UPDATE trades SET fault = ? WHERE key = ?", (amount, key))
            return
        sql = "SELECT account, firm, start FROM trades WHERE key = ?"
        whose = () if kind == "correction" else (kind, *self._sql.execute(sql, (key,)).fetchone())
        # A difference of zero is kept too, as it takes back an earlier correction.
        due = Due(carrier, kind, amount, (carrier, " ".join((str(close.day), *whose))))
        self._sql.execute("INSERT INTO differences VALUES (?, ?)", (key, _encode(due)))

    def count(self, after: str) -> int:
        return int(self._sql.execute("SELECT count(*) FROM trades WHERE key > ?", (after,)).fetchone()[0])

    def listed(self, number: int) -> str:
        sql = "SELECT key FROM trades WHERE is_listed ORDER BY key LIMIT 1 OFFSET ?"
        return str(self._sql.execute(sql, (number,)).fetchone()[0])

    def page(self, after: str, limit: int) -> list[Audited]:
        sql = f"SELECT {_POSITION} FROM trades WHERE key > ? ORDER BY key LIMIT ?"
        return list(map(Audited._make, self._sql.execute(sql, (after, limit))))

    def differences(self, position: Audited) -> list[Due]:
        """Before what earlier corrections have paid."""
        rows = self._sql.execute("SELECT due FROM differences WHERE key = ? ORDER BY rowid", (position.key,))
        return [_decode_due(due) for (due,) in rows]

    def continuation(self, trade_id: str, position: Audited) -> Audited | None:
        """What now stands for a trade that the position had or led to: its remnant, its successor, or else itself."""
        sql = "SELECT continued_by FROM trades WHERE (trade_id, account, firm) = (?, ?, ?) AND continued_by NOT NULL"
        while row := self._sql.execute(sql, (trade_id, position.account, position.firm)).fetchone():
            trade_id = row[0]
        if trade_id == position.trade_id:
            return position
        return next((e for e in self._positions(trade_id, position.account) if e.firm == position.firm), None)
