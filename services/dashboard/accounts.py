"""A cycle's totals by account, kept in the index as its items arrive."""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from conversion.outcomes import INDICATIVE
from services.closes.display.items import Item

_SELECT = "SELECT firm, account, count, stuck, cash, indicative FROM accounts WHERE cycle = ?"


@dataclass(slots=True)
class AccountTotals:
    firm: str
    account: str
    count: int = 0
    stuck: int = 0  # held or rejected, or would be held when due
    cash: Decimal = Decimal(0)  # positive when paid to the account
    indicative: Decimal = Decimal(0)


@dataclass(frozen=True, slots=True)
class AccountsPage:
    accounts: list[AccountTotals]
    next: str | None
    count: int  # of the accounts on all pages
    total: AccountTotals


def add_to_accounts(db: sqlite3.Connection, cycle: int, items: Iterable[Item]) -> None:
    totals: dict[tuple[str, str], AccountTotals] = {}
    for item in (each for each in items if each.account):
        key = item.firm, item.account
        if key not in totals:
            row = db.execute(f"{_SELECT} AND firm = ? AND account = ?", (cycle, *key)).fetchone()
            totals[key] = _totals(row) if row else AccountTotals(*key)
        own = totals[key]
        own.count += 1
        own.stuck += bool(item.fault)
        if item.outcome == INDICATIVE:
            own.indicative += item.cash or 0
        else:
            own.cash += item.cash or 0
    rows = [
        (cycle, *key, own.count, own.stuck, str(own.cash), str(own.indicative)) for key, own in totals.items()
    ]
    db.executemany("REPLACE INTO accounts VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def read_accounts(
    db: sqlite3.Connection, cycle: int, firm: str, after: tuple[str, str], limit: int
) -> list[AccountTotals]:
    """By firm, then account."""
    sql = f"{_SELECT} AND ? IN ('', firm) AND (firm, account) > (?, ?) ORDER BY firm, account LIMIT ?"
    return list(map(_totals, db.execute(sql, (cycle, firm, *after, limit))))


def sum_accounts(db: sqlite3.Connection, cycle: int, firm: str) -> tuple[int, AccountTotals]:
    """How many there are, and their total. SQLite would add the amounts as floats, so it only joins them."""
    sql = """SELECT count(*), total(count), total(stuck), group_concat(cash), group_concat(indicative)
        FROM accounts WHERE cycle = ? AND ? IN ('', firm)"""
    accounts, count, stuck, *amounts = db.execute(sql, (cycle, firm)).fetchone()
    cash, indicative = (sum(map(Decimal, (each or "0").split(",")), Decimal(0)) for each in amounts)
    return accounts, AccountTotals(firm, "", int(count), int(stuck), cash, indicative)


def _totals(row: Any) -> AccountTotals:
    firm, account, count, stuck, cash, indicative = row
    return AccountTotals(firm, account, count, stuck, Decimal(cash), Decimal(indicative))
