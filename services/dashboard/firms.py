"""Each firm's night: complete once its closing record is sent, and delivered once its destinations have it all."""

import hashlib
import re
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal

from conversion.ledger.postings import ZERO
from reports.catalogue import MANIFEST_NAME, identify
from reports.files_out import safe_name
from services.runtime.cycles import Cycle
from topics.bus import Record
from topics.events.deliveries import CycleDelivered, Forwarded, NameTaken, delivery_event
from topics.events.nights import ClosingRecord, read_closing_record
from topics.reading.follower import decoded

SCHEMA = """
    CREATE TABLE closing_records (cycle INTEGER, firm TEXT, at TEXT, messages INTEGER, reports INTEGER,
        held INTEGER, cash TEXT, topic TEXT, position INTEGER, PRIMARY KEY (cycle, firm)) WITHOUT ROWID;
    CREATE TABLE destinations (name TEXT PRIMARY KEY, firm TEXT) WITHOUT ROWID;
    CREATE TABLE deliveries (cycle INTEGER, close_sha256 TEXT, destination TEXT, at TEXT,
        PRIMARY KEY (cycle, close_sha256, destination)) WITHOUT ROWID;
"""
_MANIFEST = re.compile(re.escape(MANIFEST_NAME.partition("{")[0]) + r"(?P<firm>.+)_\d{8}_\d+\.json")


@dataclass(frozen=True, slots=True)
class Delivery:
    destination: str
    delivered_at: datetime | None


@dataclass(frozen=True, slots=True)
class Closing:
    """A closing record in brief."""

    sent_at: datetime
    messages: int
    reports: int
    held: int
    cash: Decimal
    topic: str
    offset: int


@dataclass(frozen=True, slots=True)
class FirmNight:
    firm: str
    closing: Closing | None
    delivery: Literal["delivered", "in_part", "not_delivered"]
    destinations: list[Delivery]


@dataclass(frozen=True, slots=True)
class Firms:
    firms: list[FirmNight]
    complete: int
    delivered: int
    queues: list[Delivery]  # the bus does not say whose they are


def add_closing_records(db: sqlite3.Connection, records: Sequence[Record]) -> None:
    for record in records:
        if night := decoded(record, _closing_record):
            cash = sum((each.amount for each in night.cash), ZERO)
            figures = night.messages, len(night.reports), night.held_count, str(cash)
            db.execute(
                "REPLACE INTO closing_records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (night.cycle, night.firm, record.received.isoformat(), *figures, record.topic, record.offset),
            )


def _closing_record(record: Record) -> ClosingRecord:
    return read_closing_record(record.value, record.address)


def add_deliveries(db: sqlite3.Connection, records: Sequence[Record]) -> None:
    """A destination's firm is known by its files' names, each of which is on the bus before the file is tried."""
    for record in records:
        event = decoded(record, delivery_event)
        if isinstance(event, NameTaken) and (firm := _firm_in(event.file)):
            db.execute("REPLACE INTO destinations VALUES (?, ?)", (event.destination, firm))
        elif isinstance(event, CycleDelivered | Forwarded):
            db.execute("INSERT OR IGNORE INTO destinations VALUES (?, '')", [event.destination])
        if isinstance(event, CycleDelivered):
            row = event.cycle, event.close_sha256, event.destination, record.received.isoformat()
            db.execute("INSERT OR IGNORE INTO deliveries VALUES (?, ?, ?, ?)", row)


def _firm_in(name: str) -> str:
    if manifest := _MANIFEST.fullmatch(name):
        return manifest["firm"]
    return found.firm if (found := identify(name)) else ""


def read_firms(db: sqlite3.Connection, cycle: Cycle, with_outcomes: Iterable[str]) -> Firms:
    sql = (
        "SELECT firm, at, messages, reports, held, cash, topic, position FROM closing_records WHERE cycle = ?"
    )
    closings = {
        firm: Closing(datetime.fromisoformat(at), messages, reports, held, Decimal(cash), topic, offset)
        for firm, at, messages, reports, held, cash, topic, offset in db.execute(sql, [cycle.number])
    }
    sql = """SELECT firm, name, at FROM destinations LEFT JOIN deliveries
        ON (cycle, close_sha256, destination) = (?, ?, name) ORDER BY name"""
    destinations: dict[str, list[Delivery]] = {}
    for firm, name, at in db.execute(sql, (cycle.number, hashlib.sha256(cycle.close.value).hexdigest())):
        destinations.setdefault(firm, []).append(Delivery(name, at and datetime.fromisoformat(at)))
    firms = [
        _night(firm, closings.get(firm), destinations.get(safe_name(firm), []))
        for firm in sorted({*closings, *with_outcomes})
    ]
    delivered = sum(each.delivery == "delivered" for each in firms)
    return Firms(firms, len(closings), delivered, destinations.get("", []))


def _night(firm: str, closing: Closing | None, destinations: list[Delivery]) -> FirmNight:
    done = sum(each.delivered_at is not None for each in destinations)
    return FirmNight(
        firm,
        closing,
        "not_delivered" if not done else "delivered" if done == len(destinations) else "in_part",
        destinations,
    )
