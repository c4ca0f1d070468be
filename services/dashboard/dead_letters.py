"""The dead letters, each open until it is resent or dismissed."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from services.closes.actions import of_order
from topics import headers
from topics.bus import Record
from topics.catalogue import DISMISSALS

SCHEMA = """
    CREATE TABLE dead_letters (number INTEGER PRIMARY KEY, part INTEGER, position INTEGER, at TEXT, id TEXT,
        source TEXT, trade_id TEXT, reason TEXT);
    CREATE INDEX dead_letters_by_source ON dead_letters (source);
    CREATE INDEX dead_letters_by_id ON dead_letters (id);
    CREATE TABLE answers (id TEXT PRIMARY KEY, state TEXT, at TEXT, by TEXT, reason TEXT) WITHOUT ROWID;
"""
LetterState = Literal["open", "resent", "dismissed"]
_STATE = "coalesce(state, 'open')"
_LETTERS = f"""SELECT number, part, position, letter.at, id, source, trade_id, letter.reason, {_STATE}, answers.at,
    coalesce(by, ''), coalesce(answers.reason, '') FROM dead_letters AS letter LEFT JOIN answers USING (id)"""
_ANSWER = """INSERT INTO answers VALUES (?1, ?2, ?3, ?4, ?5)
    ON CONFLICT DO UPDATE SET (state, at, by, reason) = (?2, ?3, ?4, ?5) WHERE ?3 >= at"""


@dataclass(frozen=True, slots=True)
class DeadLetterRow:
    partition: int
    offset: int
    at: datetime
    id: str
    source: str
    trade_id: str
    reason: str
    state: LetterState
    answered_at: datetime | None
    dismissed_by: str
    dismissal_reason: str


@dataclass(frozen=True, slots=True)
class DeadLetterPage:
    letters: list[DeadLetterRow]
    next: int | None
    count: int
    states: dict[str, int]  # of all the letters


def add_dead_letters(db: sqlite3.Connection, records: Sequence[Record]) -> None:
    names = headers.MESSAGE_ID, headers.SOURCE, headers.TRADE_ID, headers.REASON
    rows = [
        (each.partition, each.offset, _time(each), *(each.headers.get(name, "") for name in names))
        for each in sorted(records, key=lambda each: each.timestamp_ms)
    ]
    db.executemany("INSERT INTO dead_letters VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", rows)


def add_resent(db: sqlite3.Connection, records: Sequence[Record]) -> None:
    """From the records that feed a book."""
    resent = ((each.headers.get(headers.RESENDS), each) for each in records)
    db.executemany(_ANSWER, [(name, "resent", _time(record), "", "") for name, record in resent if name])


def add_dismissals(db: sqlite3.Connection, records: Sequence[Record]) -> None:
    done = (each for record in records for each in of_order(DISMISSALS.name, record))
    db.executemany(_ANSWER, [(each.subject, "dismissed", each.at, each.by, each.reason) for each in done])


def letter_states(db: sqlite3.Connection) -> dict[str, int]:
    sql = "SELECT state, count(*) FROM answers CROSS JOIN dead_letters USING (id) GROUP BY 1"
    answered = dict(db.execute(sql))
    (count,) = db.execute("SELECT coalesce(max(number), 0) FROM dead_letters").fetchone()
    return {"open": count - sum(answered.values()), "resent": 0, "dismissed": 0} | answered


def read_dead_letters(db: sqlite3.Connection, state: str, limit: int, after: int | None) -> DeadLetterPage:
    """The latest first."""
    states = letter_states(db)
    count = sum(states.values())
    sql = f"{_LETTERS} WHERE number < ? AND ? IN ('', {_STATE}) ORDER BY number DESC LIMIT ?"
    found = db.execute(sql, (count + 1 if after is None else after, state, limit + 1)).fetchall()
    cursor = found[limit - 1][0] if len(found) > limit else None
    return DeadLetterPage(list(map(_letter, found[:limit])), cursor, states.get(state, count), states)


def dead_letters_from(db: sqlite3.Connection, source: str) -> list[DeadLetterRow]:
    sql = f"{_LETTERS} WHERE source = ? ORDER BY number DESC LIMIT 10"
    return list(map(_letter, db.execute(sql, [source]))) if source else []


def _time(record: Record) -> str:
    return record.received.isoformat(timespec="milliseconds")


def _letter(row: Any) -> DeadLetterRow:
    cells = list(row[1:])
    for at in (2, 8):
        cells[at] = cells[at] and datetime.fromisoformat(cells[at])
    return DeadLetterRow(*cells)
