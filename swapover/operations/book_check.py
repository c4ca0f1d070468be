"""`reconcile --against`: the book that the last closes left, against the clearing system's own register."""

import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path

from conversion.remarks import AGREES
from conversion.trade import Trade
from pricing.errors import InputError
from services.closes.book.booking import book_program
from services.closes.book.earlier_closes import DAY_KINDS
from services.closes.book.inputs import BookInputs
from services.closes.book.register_check import OpenBook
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
    book = OpenBook(sql, program, day)
    for cycle, _ in sorted(last.values(), key=lambda each: each[0].number):
        for batch in CycleRecords(bus, catalogue).events(cycle):
            events = (
                trade_event(each) for each in batch if each.headers[headers.TYPE] == headers.TRADE_CLOSED
            )
            lines = (line for event in events for line in event.positions() if line.status == "CLEARED")
            book.add(each.trade for each in lines)
    items, breaks, shown = 0, 0, list[str]()
    for fault in _compared(book, BookInputs(program, day=day), registers):
        items, breaks = items + 1, breaks + bool(fault)
        shown += [fault] if fault and len(shown) < _SHOWN else []
    return Finding(CHECK, items, breaks, tuple(shown))


def _compared(book: OpenBook, inputs: BookInputs, registers: Sequence[Path]) -> Iterator[str]:
    """For each trade that either side has open, what is wrong, if anything."""
    for source, theirs in inputs.trades(registers, None):
        if not isinstance(theirs, Trade):
            yield f"{source} cannot be read: {theirs.reason}"
        elif theirs.status != "TERMINATED":
            yield "" if (match := book.match(theirs)).verdict == AGREES else str(match)
    yield from map(str, book.unmatched())
