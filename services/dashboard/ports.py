"""The ports that were ordered, for the timelines of the trades that they moved."""

import sqlite3
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from topics import headers
from topics.bus import Record
from topics.events.ports import AccountPorted, read_port
from topics.reading.follower import decoded

SCHEMA = """
    CREATE TABLE ports (account TEXT, position INTEGER, at TEXT, reason TEXT, event BLOB,
        PRIMARY KEY (account, position)) WITHOUT ROWID;
"""


class PortRow(NamedTuple):
    offset: int
    at: datetime
    reason: str
    order: AccountPorted


def add_ports(db: sqlite3.Connection, records: Sequence[Record]) -> None:
    for record in records:
        if order := decoded(record, lambda each: read_port(each.value, each.address)):
            told = record.received.isoformat(), record.headers.get(headers.REASON, "")
            db.execute(
                "INSERT INTO ports VALUES (?, ?, ?, ?, ?)",
                (order.account, record.offset, *told, record.value),
            )


def ports_of(db: sqlite3.Connection, accounts: Iterable[str]) -> list[PortRow]:
    sql = "SELECT position, at, reason, event FROM ports WHERE account = ?"
    return [
        PortRow(offset, datetime.fromisoformat(at), reason, read_port(event, "a port in the index"))
        for account in accounts
        for offset, at, reason, event in db.execute(sql, [account])
    ]
