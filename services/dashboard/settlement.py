"""A cycle's settlement and what it leaves owed, summed in the index as its events arrive."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Literal

from conversion.ledger.postings import BILLED, CASH_KINDS, ZERO
from conversion.outcomes import reason_pattern
from conversion.programs import control_settings, currency_of
from services.closes.display.items import Item, LedgerEntry
from services.closes.kinds import kind_of
from services.runtime.cycles import Cycle
from topics.events.cycles import CycleStarted

SCHEMA = """
    CREATE TABLE settlement (cycle INTEGER, firm TEXT, origin TEXT, value_date TEXT, kind TEXT, amount TEXT,
        PRIMARY KEY (cycle, firm, origin, value_date, kind)) WITHOUT ROWID;
    CREATE TABLE unpaid (cycle INTEGER, firm TEXT, cause TEXT, count INTEGER, payable TEXT, receivable TEXT,
        example TEXT, PRIMARY KEY (cycle, firm, cause)) WITHOUT ROWID;
"""


@dataclass(frozen=True, slots=True)
class Settlement:
    """A row of the settlement report. House and customer cash are never netted."""

    firm: str
    origin: str
    currency: str
    value_date: date | None
    amount: Decimal  # positive when paid to the firm
    kinds: dict[str, Decimal]


@dataclass(frozen=True, slots=True)
class Owed:
    cycle: int  # that left it owed
    firm: str
    cause: str  # the kind of posting, or else what is lacking to work it out
    count: int
    payable: Decimal | None  # by the house. This and the next are None if the amounts cannot be worked out
    receivable: Decimal | None
    example: str  # a trade


@dataclass(frozen=True, slots=True)
class Cash:
    currency: str
    is_whole: bool  # the cycle is complete, and the index has every one of its events
    paid: Decimal
    collected: Decimal
    house_net_cash: Decimal
    tolerance: Decimal
    position: Literal["flat", "not_flat", "pending"]
    billed: Decimal  # conversion fees, which are no part of a day's cash
    settlement: list[Settlement]
    kinds: dict[str, Decimal]  # the settlement's totals
    owed: list[Owed]
    payable: Decimal
    receivable: Decimal
    unknown: int  # amounts that cannot be worked out
    followed_by: int | None  # the next close of the same book, which pays what it can of that


def add_to_cash(db: sqlite3.Connection, cycle: int, entries: Sequence[tuple[Item, LedgerEntry]]) -> None:
    posted: dict[tuple[str, str, str, str], Decimal] = defaultdict(Decimal)
    unpaid: dict[tuple[str, str], list[tuple[str, Decimal | None]]] = defaultdict(list)
    for item, entry in entries:
        holder = item.firm, entry.origin, str(entry.value_date or "")
        for posting in entry.postings:
            if posting.amount:
                posted[*holder, posting.kind] += posting.amount
        for trade_id, cause, amount in entry.unpaid:
            unpaid[item.firm, reason_pattern(cause)].append((trade_id, amount))
    for key, added in posted.items():
        sql = "SELECT amount FROM settlement WHERE (cycle, firm, origin, value_date, kind) = (?, ?, ?, ?, ?)"
        (before,) = db.execute(sql, (cycle, *key)).fetchone() or (ZERO,)
        db.execute(
            "REPLACE INTO settlement VALUES (?, ?, ?, ?, ?, ?)", (cycle, *key, str(Decimal(before) + added))
        )
    for (firm, cause), own in unpaid.items():
        _add_unpaid(db, (cycle, firm, cause), own)


def _add_unpaid(
    db: sqlite3.Connection, key: tuple[int, str, str], own: list[tuple[str, Decimal | None]]
) -> None:
    sql = "SELECT count, payable, receivable, example FROM unpaid WHERE (cycle, firm, cause) = (?, ?, ?)"
    count, payable, receivable, example = db.execute(sql, key).fetchone() or (0, None, None, own[0][0])
    if known := [amount for _, amount in own if amount is not None]:
        payable = str(sum((each for each in known if each > 0), Decimal(payable or ZERO)))
        receivable = str(sum((-each for each in known if each < 0), Decimal(receivable or ZERO)))
    db.execute(
        "REPLACE INTO unpaid VALUES (?, ?, ?, ?, ?, ?, ?)",
        (*key, count + len(own), payable, receivable, example),
    )


def read_cash(db: sqlite3.Connection, cycle: Cycle, cycles: Sequence[Cycle], is_whole: bool) -> Cash | None:
    """None for a close that has not run."""
    if (started := cycle.started) is None:
        return None
    sql = "SELECT firm, origin, value_date, kind, amount FROM settlement WHERE cycle = ? ORDER BY 1, 2, 3"
    rows = db.execute(sql, [cycle.number]).fetchall()
    settlement = _settlement([row for row in rows if row[3] != BILLED], started)
    paid = sum((each.amount for each in settlement if each.amount > 0), ZERO)
    collected = sum((-each.amount for each in settlement if each.amount < 0), ZERO)
    tolerance = control_settings(started.program).balance_tolerance or ZERO
    kinds: Counter[str] = Counter()
    for each in settlement:
        kinds.update(each.kinds)
    since, followed_by = _day_closes_around(started, cycles)
    owed = [each for number in since for each in _owed(db, number)]
    return Cash(
        currency=currency_of(started.program),
        is_whole=is_whole,
        paid=paid,
        collected=collected,
        house_net_cash=collected - paid,
        tolerance=tolerance,
        position="pending" if not is_whole else "flat" if abs(collected - paid) <= tolerance else "not_flat",
        billed=sum((-Decimal(row[4]) for row in rows if row[3] == BILLED), ZERO),
        settlement=settlement,
        kinds={kind: Decimal(kinds[kind]) for kind in CASH_KINDS if kind in kinds},
        owed=owed,
        payable=sum((each.payable or ZERO for each in owed), ZERO),
        receivable=sum((each.receivable or ZERO for each in owed), ZERO),
        unknown=sum(each.count for each in owed if each.payable is None),
        followed_by=followed_by,
    )


def _settlement(rows: list[tuple[str, ...]], started: CycleStarted) -> list[Settlement]:
    found = []
    for (firm, origin, day), own in groupby(rows, lambda row: row[:3]):
        kinds = {kind: Decimal(amount) for *_, kind, amount in own}
        value_date = date.fromisoformat(day) if day else kind_of(started.program).view.value_date(started)
        amount = sum(kinds.values(), ZERO)
        found.append(Settlement(firm, origin, currency_of(started.program), value_date, amount, kinds))
    return found


def _day_closes_around(started: CycleStarted, cycles: Sequence[Cycle]) -> tuple[list[int], int | None]:
    """The cycles whose debts stand after this one, and the next that goes through the whole book.

    A day's close states all that is owed. A correction or an auction adds to that.
    """

    def part(each: CycleStarted) -> object:
        book = kind_of(each.program).book
        return book, book.part(each.program)

    same = [each.started for each in cycles if each.started and part(each.started) == part(started)]
    days = [each.cycle for each in same if kind_of(each.program).ends_a_day]
    first = max((number for number in days if number <= started.cycle), default=0)
    return (
        [each.cycle for each in same if first <= each.cycle <= started.cycle],
        min((number for number in days if number > started.cycle), default=None),
    )


def _owed(db: sqlite3.Connection, cycle: int) -> list[Owed]:
    sql = "SELECT firm, cause, count, payable, receivable, example FROM unpaid WHERE cycle = ? ORDER BY 1, 2"
    return [
        Owed(
            cycle,
            firm,
            cause,
            count,
            payable and Decimal(payable),
            receivable and Decimal(receivable),
            example,
        )
        for firm, cause, count, payable, receivable, example in db.execute(sql, [cycle])
    ]
