"""Our open book against the clearing system's own register. Every other check compares us with ourselves."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from conversion.programs import control_settings
from conversion.remarks import AGREES, Heading, Remark, merged
from conversion.swaps.program import CurrencyProgram
from conversion.swaps.scope import maturity
from conversion.trade import Trade
from pricing.errors import InputError
from pricing.fras import as_swap
from pricing.market.indexes import OvernightIndex
from pricing.terms import Fixed, Floating, Fra, Leg, Steps, Swap
from reports.firms.products import currency_of
from services.closes.book.booking import book_program, is_own
from services.closes.book.earlier_closes import earlier_closes
from services.closes.book.intake import decode_trade, encode_trade
from services.closes.book.stages import BookClose
from services.closes.contract import Chunk, CloseContext
from services.runtime.parallel import chunked
from topics.bus import Record
from topics.events.base import Totals
from topics.events.cycles import CycleProgressed
from topics.reading.orders import REGISTER_PARTS

ONLY_OURS, ONLY_THEIRS = "in our book, and not in the register", "in the register, and not in our book"
_TWICE, _OTHER_TERMS = "in the register twice", "on other terms in the register"


class Match(NamedTuple):
    trade: Trade
    verdict: str
    differences: str = ""

    def __str__(self) -> str:
        name = f"trade {self.trade.trade_id}"
        return f"{name}: {self.differences}" if self.differences else f"{name} is {self.verdict}"


class OpenBook:
    """It is kept on disk, since a book may not fit in memory."""

    def __init__(self, sql: sqlite3.Connection, program: CurrencyProgram, day: date) -> None:
        self._sql, self._options, self._day = sql, program.conventions.options, day
        sql.execute("CREATE TEMP TABLE open_book (trade_id TEXT PRIMARY KEY, content BLOB, matches INTEGER)")

    def add(self, trades: Iterable[Trade]) -> None:
        rows = [(each.trade_id, encode_trade(each)) for each in trades]
        self._sql.executemany("INSERT OR REPLACE INTO open_book VALUES (?, ?, 0)", rows)

    def match(self, theirs: Trade) -> Match:
        marking = "UPDATE open_book SET matches = matches + 1 WHERE trade_id = ? RETURNING content, matches"
        for content, matches in self._sql.execute(marking, (theirs.trade_id,)).fetchall():
            if matches > 1:
                return Match(theirs, _TWICE)
            one, other = self._terms(decode_trade(content)), self._terms(theirs)
            names = [name for name in one | other if one.get(name) != other.get(name)]
            found = "; ".join(f"{name} is {one.get(name)} here and {other.get(name)} there" for name in names)
            return Match(theirs, _OTHER_TERMS if found else AGREES, found)
        return Match(theirs, ONLY_THEIRS)

    def unmatched(self) -> Iterator[Match]:
        rows = self._sql.execute("SELECT content FROM open_book WHERE NOT matches ORDER BY trade_id")
        return (Match(decode_trade(content), ONLY_OURS) for (content,) in rows)

    def _terms(self, trade: Trade) -> dict[str, object]:
        """Those that every register states. For the rest, its reader may have assumed what is usual."""
        product = as_swap(trade.product) if type(trade.product) is Fra else trade.product
        terms: dict[str, object] = {"the account": trade.account, "the currency": currency_of(trade)}
        for leg in product.legs if isinstance(product, Swap) else ():
            side = "paid" if leg.pays else "received"
            terms |= {f"the {side} leg's {name}": value for name, value in self._of_leg(leg).items()}
        return terms

    def _of_leg(self, leg: Leg) -> dict[str, object]:
        terms: dict[str, object] = {"start": leg.schedule.effective, "end": leg.schedule.termination}
        terms["notional"] = self._figure(leg.notional)
        if type(coupon := leg.coupon) is Floating:
            option = self._options.get(coupon.index.casefold())
            terms["index"] = option.index.name if option else coupon.index
            terms["tenor"] = coupon.tenor if option and not isinstance(option.index, OvernightIndex) else None
            terms["spread"] = self._figure(coupon.spread)
        elif type(coupon) is Fixed:
            terms["rate"] = self._figure(coupon.rate)
        return terms

    def _figure(self, values: Steps | None) -> str:
        return f"{(values.on(self._day) if values else Decimal(0)).normalize():f}"


class RegisterCheck:
    """The stage of the control `register`. It changes nothing, and does its work only in a preview."""

    name = "register"

    def __init__(self, context: CloseContext, close: BookClose) -> None:
        self._context, self._close = context, close

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk]:
        if control_settings(self._context.started.program).against_register and not (
            last and last.stage == self.name
        ):
            yield Chunk([], self.name, 0, 0, {}, Totals(), remarks=self._remarks)

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        pass

    def _remarks(self) -> list[Remark]:
        remarks: list[Remark] = []
        try:
            for batch in chunked(filter(self._counts, self._matches()), self._close.chunk_size):
                remarks = merged([*remarks, *map(_remark, batch)])
        except InputError as error:
            return [Remark(Heading.REGISTER.key, str(error), 0, detail=str(error))]
        return [Remark(Heading.REGISTER.key, AGREES, 0, detail=AGREES), *remarks]

    def _counts(self, match: Match) -> bool:
        """Two systems may differ on when a trade that has run out, or is still to clear, is open."""
        day, trade = self._close.day, match.trade
        is_live = trade.cleared_date <= day < (maturity(trade) or date.max)
        return is_live or match.verdict not in (ONLY_OURS, ONLY_THEIRS)

    def _matches(self) -> Iterator[Match]:
        context, close, program = self._context, self._close, book_program(self._context.started.program)
        start, book = self._start(program.currency), OpenBook(close.sql, program, close.day)
        for entries in close.book.pages(close.day, close.chunk_size):
            trades = (decode_trade(each.content) for each in entries if not each.rejection)
            book.add(e for e in trades if e.status != "TERMINATED" and currency_of(e) == program.currency)
        for _, part in REGISTER_PARTS.records(context.bus, context.catalogue, context.started.cutoffs, start):
            if isinstance(part, InputError):
                raise part
            if part and (part.business_date, part.currency) == (close.day, program.currency):
                yield from (book.match(each) for each in part.trades if is_own(context, each.account))
        yield from book.unmatched()

    def _start(self, currency: str) -> int:
        """The offset of the last register for this day."""
        context, day = self._context, self._close.day
        since = earlier_closes(context.started).register_from
        parts = REGISTER_PARTS.records(context.bus, context.catalogue, context.started.cutoffs, since)
        starts = [
            record.offset
            for record, part in parts
            if part and not isinstance(part, InputError)
            if part.is_first and (part.business_date, part.currency) == (day, currency)
        ]
        if not starts:
            raise InputError(
                f"no register of {day} has come since the last close: run `swapover publish register`"
            )
        return starts[-1]


def _remark(match: Match) -> Remark:
    examples = () if match.verdict == AGREES else (match.trade.trade_id,)
    return Remark(
        Heading.REGISTER.key,
        match.verdict,
        detail=str(match) if match.differences else match.verdict,
        examples=examples,
    )
