"""Our open book against the clearing system's own register. Every other check compares us with ourselves."""

import sqlite3
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path

from conversion.swaps.program import CurrencyProgram
from conversion.trade import Trade
from pricing.errors import InputError
from pricing.fras import as_swap
from pricing.market.indexes import OvernightIndex
from pricing.terms import Fixed, Floating, Fra, Leg, Steps, Swap
from reports.firms.products import currency_of
from services.closes.book.booking import book_program
from services.closes.book.earlier_closes import DAY_KINDS
from services.closes.book.inputs import BookInputs
from services.closes.book.intake import decode_trade, encode_trade
from services.closes.reconcile.tally import Finding
from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import Cycle
from topics import headers
from topics.bus import Bus
from topics.catalogue import Catalogue
from topics.events.conversions import trade_event

CHECK = "the open book against the register"
_SHOWN = 50


def against_register(
    bus: Bus,
    catalogue: Catalogue,
    cycles: Sequence[Cycle],
    registers: Sequence[Path],
    sql: sqlite3.Connection,
) -> Finding:
    """The book is as the last of these complete cycles left it, in each currency."""
    last = {
        str(each.started.program["currency"]): (each, each.started)
        for each in cycles
        if each.started and each.kind in DAY_KINDS
    }
    if not last:
        raise InputError("no close of the book of trades is complete, so there is no book to compare")
    started = max((each for _, each in last.values()), key=lambda each: each.cycle)
    program, day = book_program(started.program), started.business_date
    sql.execute("CREATE TABLE open_book (trade_id TEXT PRIMARY KEY, content BLOB, matches INTEGER)")
    for cycle, _ in sorted(last.values(), key=lambda each: each[0].number):
        for batch in CycleRecords(bus, catalogue).events(cycle):
            events = (
                trade_event(each) for each in batch if each.headers[headers.TYPE] == headers.TRADE_CLOSED
            )
            lines = (line for event in events for line in event.positions() if line.status == "CLEARED")
            rows = [(each.trade.trade_id, encode_trade(each.trade)) for each in lines]
            sql.executemany("INSERT OR REPLACE INTO open_book VALUES (?, ?, 0)", rows)
    items, breaks, shown = 0, 0, list[str]()
    for fault in _compared(sql, BookInputs(program, day=day), registers, _Terms(program, day)):
        items, breaks = items + 1, breaks + bool(fault)
        shown += [fault] if fault and len(shown) < _SHOWN else []
    return Finding(CHECK, items, breaks, tuple(shown))


def _compared(
    sql: sqlite3.Connection, inputs: BookInputs, registers: Sequence[Path], terms: "_Terms"
) -> Iterator[str]:
    """For each trade that either side has open, what is wrong, if anything."""
    for source, theirs in inputs.trades(registers, None):
        if not isinstance(theirs, Trade):
            yield f"{source} cannot be read: {theirs.reason}"
        elif theirs.status != "TERMINATED":
            marking = (
                "UPDATE open_book SET matches = matches + 1 WHERE trade_id = ? RETURNING content, matches"
            )
            found = sql.execute(marking, (theirs.trade_id,)).fetchall()
            if not found:
                yield f"trade {theirs.trade_id} is in the register, and not in our book"
            elif found[0][1] > 1:
                yield f"trade {theirs.trade_id} is in the register twice"
            else:
                yield terms.difference(decode_trade(found[0][0]), theirs)
    for (trade_id,) in sql.execute("SELECT trade_id FROM open_book WHERE NOT matches ORDER BY 1"):
        yield f"trade {trade_id} is in our book, and not in the register"


class _Terms:
    """Those that every register states. For the rest, a register's reader may have assumed what is usual."""

    def __init__(self, program: CurrencyProgram, day: date) -> None:
        self._options, self._day = program.conventions.options, day

    def difference(self, ours: Trade, theirs: Trade) -> str:
        one, other = self._of(ours), self._of(theirs)
        names = [name for name in one | other if one.get(name) != other.get(name)]
        found = "; ".join(f"{name} is {one.get(name)} here and {other.get(name)} there" for name in names)
        return found and f"trade {ours.trade_id}: {found}"

    def _of(self, trade: Trade) -> dict[str, object]:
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
