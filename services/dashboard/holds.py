"""Every hold, from the moment that it is placed to its release."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from conversion.holds import Hold
from pricing.errors import InputError
from services.runtime.dead_letters import letter_id
from topics.bus import Record
from topics.catalogue import HOLDS
from topics.events.holds import read_hold

SCHEMA = """
    CREATE TABLE holds (position INTEGER PRIMARY KEY, trade TEXT, account TEXT, firm TEXT, reason TEXT,
        placed_by TEXT, placed_at TEXT, state TEXT, end_position INTEGER, ended_by TEXT, ended_at TEXT,
        end_reason TEXT);
    CREATE INDEX holds_by_ids ON holds (trade, account, firm);
    CREATE TABLE unreadable_holds (id TEXT PRIMARY KEY, fault TEXT);
"""
HoldState = Literal["in_force", "released", "replaced"]  # a later hold with the same ids replaces one


@dataclass(frozen=True, slots=True)
class HoldRow:
    offset: int
    trade: str
    account: str
    firm: str
    reason: str
    placed_by: str
    placed_at: datetime
    state: HoldState
    end_offset: int | None
    ended_by: str
    ended_at: datetime | None
    end_reason: str

    @property
    def subject(self) -> str:
        return str(Hold("", self.trade, self.account, self.firm))


@dataclass(frozen=True, slots=True)
class HoldPage:
    holds: list[HoldRow]
    next: int | None
    count: int
    states: dict[str, int]  # of all the holds
    faults: dict[
        str, str
    ]  # by id, the records that cannot be read. Closes are refused until they are dismissed


def add_holds(db: sqlite3.Connection, records: Sequence[Record]) -> None:
    for record in records:
        try:
            change = read_hold(record.value, record.address)
        except InputError as error:
            name = letter_id(HOLDS.name, record.partition, record.offset)
            db.execute("INSERT INTO unreadable_holds VALUES (?, ?)", (name, str(error)))
            continue
        hold, at, is_release = change.hold, record.received.isoformat(), change.type == "release"
        ids = hold.trade or "", hold.account or "", hold.firm or ""
        db.execute(
            "UPDATE holds SET (state, end_position, ended_by, ended_at, end_reason) = (?, ?, ?, ?, ?)"
            " WHERE (trade, account, firm) = (?, ?, ?) AND state = 'in_force'",
            ("released" if is_release else "replaced", record.offset, change.by, at, hold.reason, *ids),
        )
        if not is_release:
            db.execute(
                "INSERT INTO holds VALUES (?, ?, ?, ?, ?, ?, ?, 'in_force', NULL, '', NULL, '')",
                (record.offset, *ids, hold.reason, change.by, at),
            )


def hold_states(db: sqlite3.Connection) -> dict[str, int]:
    return dict(db.execute("SELECT state, count(*) FROM holds GROUP BY 1"))


def read_holds(db: sqlite3.Connection, state: str, limit: int, after: int | None) -> HoldPage:
    """The latest first."""
    sql = "SELECT * FROM holds WHERE ?1 IN ('', state) AND (?2 IS NULL OR position < ?2) ORDER BY 1 DESC LIMIT ?3"
    found, states = list(map(_row, db.execute(sql, (state, after, limit + 1)))), hold_states(db)
    faults = (
        "SELECT * FROM unreadable_holds WHERE id NOT IN (SELECT id FROM answers WHERE state = 'dismissed')"
    )
    return HoldPage(
        found[:limit],
        found[limit - 1].offset if len(found) > limit else None,
        states.get(state, 0) if state else sum(states.values()),
        states,
        dict(db.execute(f"{faults} LIMIT 10")),
    )


def holds_on(db: sqlite3.Connection, trade: str, account: str, firm: str) -> list[HoldRow]:
    """All that cover it, or once did."""
    sql = "SELECT * FROM holds WHERE trade IN ('', ?) AND account IN ('', ?) AND firm IN ('', ?) ORDER BY 1"
    return list(map(_row, db.execute(sql, (trade, account, firm))))


def _row(row: Any) -> HoldRow:
    cells = list(row)
    for at in (6, 10):
        cells[at] = cells[at] and datetime.fromisoformat(cells[at])
    return HoldRow(*cells)
