"""The dashboard's index: a SQLite cache of where each record is, which can always be built again.

Items that share a cycle, outcome, firm, reason and band of cash form a group. Every chart is a sum over
groups, and every list merges the heads of its groups' runs in one index, so neither slows as the book grows.
"""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import structlog

from conversion.outcomes import reason_pattern
from pricing.errors import InputError
from reports.sdr.record import from_json
from services.closes.display.items import EventReader, Item
from services.closes.kinds import reader_of
from services.dashboard.accounts import add_to_accounts
from topics import headers
from topics.bus import Place, Record
from topics.catalogue import SDR, TRANSFERS, Topic
from topics.events.base import Totals
from topics.formats import NewerFormatError, refuse_newer

INDEX_FORMAT = 2  # raise it when the schema, `band_of`, `searchable` or `rank_of` changes
INCOMPLETE_SDR = "incomplete"
EVENTS, MESSAGES = "events", "messages"  # the two totals that are kept of a cycle

_MOST_REASONS = 100  # in a cycle; garbage could otherwise make a group of every message
_OTHER_REASONS = "Other reasons"
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE source (incarnation TEXT);
    CREATE TABLE positions (topic TEXT, part INTEGER, position INTEGER, PRIMARY KEY (topic, part));
    CREATE TABLE totals (cycle INTEGER, name TEXT, totals TEXT, PRIMARY KEY (cycle, name));
    CREATE TABLE groups (id INTEGER PRIMARY KEY, cycle INTEGER, outcome TEXT, firm TEXT, reason TEXT,
        band INTEGER, count INTEGER, cash TEXT);
    CREATE INDEX groups_of_cycle ON groups (cycle);
    CREATE TABLE items (grp INTEGER, rank BLOB, key TEXT, part INTEGER, position INTEGER, label TEXT,
        account TEXT, product TEXT, reason TEXT, cash TEXT, UNIQUE (part, position));
    CREATE INDEX items_by_rank ON items (grp, rank);
    CREATE INDEX items_by_key ON items (key);
    CREATE TABLE accounts (cycle INTEGER, firm TEXT, account TEXT, count INTEGER, stuck INTEGER, cash TEXT,
        indicative TEXT, PRIMARY KEY (cycle, firm, account)) WITHOUT ROWID;
    CREATE TABLE names (name TEXT, key TEXT, PRIMARY KEY (name, key)) WITHOUT ROWID;
    CREATE TABLE messages (subject TEXT, cycle INTEGER, topic TEXT, part INTEGER, position INTEGER,
        id TEXT, status TEXT, PRIMARY KEY (subject, cycle, topic, part, position)) WITHOUT ROWID;
    CREATE TABLE dead_letters (id INTEGER PRIMARY KEY, part INTEGER, position INTEGER, timestamp_ms INTEGER,
        message_id TEXT, source TEXT, trade_id TEXT, reason TEXT);
    CREATE INDEX dead_letters_by_source ON dead_letters (source);
    PRAGMA user_version = {INDEX_FORMAT};
    COMMIT;
"""
log = structlog.get_logger()
HIGHEST_BAND = 7  # a million and over
_LONGEST_NAME = 200
_LAST_RANK = 2**64 - 1


@dataclass(slots=True)
class _GroupTotals:
    id: int
    count: int
    cash: Decimal


def stored_format(path: Path) -> int:
    """The index's format, or 0 for a file that is missing or is no index. A newer format is refused."""
    connection = sqlite3.connect(path)
    try:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
    except sqlite3.DatabaseError:
        version = 0
    finally:
        connection.close()
    refuse_newer(f"dashboard index {path}", version, INDEX_FORMAT)
    return int(version)


class IndexWriter:
    """Each batch is stored with the positions that it reached, or not at all. After an error, close it."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, check_same_thread=False)
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -131072;"
            "PRAGMA wal_autocheckpoint = 16384"
        )
        if self._db.execute("PRAGMA user_version").fetchone() == (0,):
            self._db.executescript(_SCHEMA)
        self._cycles: dict[int, dict[tuple[str, str, str, int | None], _GroupTotals]] = {}
        self._reasons: dict[int, set[str]] = {}

    def adopt(self, incarnation: str) -> bool:
        """Whether the index is new, or was built from this incarnation of the topics."""
        with self.transaction():
            self._db.execute(
                "INSERT INTO source SELECT ? WHERE NOT EXISTS (SELECT 1 FROM source)", [incarnation]
            )
        return bool(self._db.execute("SELECT incarnation = ? FROM source", [incarnation]).fetchone()[0])

    def transaction(self) -> sqlite3.Connection:
        return self._db

    def positions(self) -> dict[Place, int]:
        return {Place(topic, part): at for topic, part, at in self._db.execute("SELECT * FROM positions")}

    def add_events(self, records: Sequence[Record]) -> None:
        items: dict[int, list[tuple[Record, Item]]] = defaultdict(list)
        events: dict[tuple[int, EventReader], list[Any]] = defaultdict(list)
        for cycle, record in _with_cycles(records):
            try:
                reader = reader_of(record)
                item, event = reader.read(record)
            except InputError as error:
                _skip(error)
                continue
            events[cycle, reader].append(event)
            items[cycle].append((record, item))
        with self.transaction():
            for cycle, found in items.items():
                self.add_items(cycle, found)
            for (cycle, reader), each in events.items():
                self._add_totals(cycle, EVENTS, reader.totals(each))
            self._move_past(records)

    def add_items(self, cycle: int, items: Sequence[tuple[Record, Item]]) -> None:
        rows, changed = [], {}
        for record, item in items:
            group = self._group(cycle, item)
            group.count += 1
            group.cash += item.cash or 0
            changed[group.id] = group
            place, cash = (record.partition, record.offset), None if item.cash is None else str(item.cash)
            texts = item.label, item.account, item.product, item.reason
            rows.append((group.id, rank_of(item.cash, *place), item.key, *place, *texts, cash))
        self._db.executemany("INSERT INTO items VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        names = {(searchable(name), item.key) for _, item in items for name in item.names if name}
        self._db.executemany("INSERT OR IGNORE INTO names VALUES (?, ?)", sorted(names))
        counts = [(group.count, str(group.cash), group.id) for group in changed.values()]
        self._db.executemany("UPDATE groups SET count = ?, cash = ? WHERE id = ?", counts)
        add_to_accounts(self._db, cycle, (item for _, item in items))

    def _group(self, cycle: int, item: Item) -> _GroupTotals:
        if cycle not in self._cycles:
            sql = "SELECT id, count, cash, outcome, firm, reason, band FROM groups WHERE cycle = ?"
            rows = self._db.execute(sql, [cycle])
            self._cycles[cycle] = {row[3:]: _GroupTotals(row[0], row[1], Decimal(row[2])) for row in rows}
            self._reasons[cycle] = {reason for _, _, reason, _ in self._cycles[cycle]}
        groups = self._cycles[cycle]
        key = item.outcome, item.firm, self._reason(cycle, item), band_of(item.cash)
        if key not in groups:
            sql = "INSERT INTO groups VALUES (NULL, ?, ?, ?, ?, ?, 0, '0') RETURNING id"
            groups[key] = _GroupTotals(self._db.execute(sql, (cycle, *key)).fetchone()[0], 0, Decimal(0))
        return groups[key]

    def _reason(self, cycle: int, item: Item) -> str:
        if not (cause := item.fault):
            return ""
        reason, known = reason_pattern(cause), self._reasons[cycle]
        if reason not in known and len(known) >= _MOST_REASONS:
            return _OTHER_REASONS
        known.add(reason)
        return reason

    def add_messages(self, topic: Topic, records: Sequence[Record]) -> None:
        """Records of the sdr topic, or of firms' topics of one kind."""
        rows, names = [], []
        counts: dict[int, Counter[str]] = defaultdict(Counter)
        for cycle, record in _with_cycles(records):
            try:
                if topic is SDR:
                    counts[cycle][INCOMPLETE_SDR] += not from_json(record.value).complete
            except InputError as error:
                _skip(error)
                continue
            own_id, status = (record.headers.get(name, "") for name in (headers.TRADE_ID, headers.STATUS))
            subject = record.headers.get(headers.ORIGINAL_TRADE_ID, "") if topic is TRANSFERS else own_id
            rows.append((subject, cycle, record.topic, record.partition, record.offset, own_id, status))
            if topic is TRANSFERS:
                names.append((searchable(own_id), subject))
            counts[cycle][topic.name] += 1
        with self.transaction():
            self._db.executemany("INSERT OR IGNORE INTO names VALUES (?, ?)", names)
            self._db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
            for cycle, found in counts.items():
                self._add_totals(cycle, MESSAGES, Totals(counts=found))
            self._move_past(records)

    def add_dead_letters(self, records: Sequence[Record]) -> None:
        names = headers.MESSAGE_ID, headers.SOURCE, headers.TRADE_ID, headers.REASON
        rows = [
            (each.partition, each.offset, each.timestamp_ms, *(each.headers.get(name, "") for name in names))
            for each in sorted(records, key=lambda each: each.timestamp_ms)
        ]
        with self.transaction():
            self._db.executemany("INSERT INTO dead_letters VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", rows)
            self._move_past(records)

    def _add_totals(self, cycle: int, name: str, totals: Totals) -> None:
        totals += read_totals(self._db, cycle, name)
        self._db.execute("REPLACE INTO totals VALUES (?, ?, ?)", (cycle, name, totals.model_dump_json()))

    def _move_past(self, records: Iterable[Record]) -> None:
        ends = {record.place: record.offset + 1 for record in records}
        self._db.executemany("REPLACE INTO positions VALUES (?, ?, ?)", [(*p, at) for p, at in ends.items()])

    def close(self) -> None:
        self._db.close()


def read_totals(db: sqlite3.Connection, cycle: int, name: str) -> Totals:
    row = db.execute("SELECT totals FROM totals WHERE cycle = ? AND name = ?", (cycle, name)).fetchone()
    return Totals.model_validate_json(row[0]) if row else Totals()


def _with_cycles(records: Iterable[Record]) -> Iterable[tuple[int, Record]]:
    for record in records:
        cycle = record.headers.get(headers.CYCLE, "")
        if cycle.isdecimal() and len(cycle) < 19:
            yield int(cycle), record
        else:
            _skip(InputError(f"{record.address} names no cycle"))


def _skip(error: InputError) -> None:
    if isinstance(error, NewerFormatError):
        raise error
    log.warning("stray_record_skipped", cause=str(error))


def band_of(cash: Decimal | None) -> int | None:
    """0 for nothing, 1 for under 10, 2 for under 100 and so on, with the cash's sign."""
    if not cash:
        return None if cash is None else 0
    band = min(max(cash.adjusted(), 0) + 1, HIGHEST_BAND)
    return band if cash > 0 else -band


def searchable(name: str) -> str:
    return name.strip().casefold()[:_LONGEST_NAME]


def rank_of(cash: Decimal | None, partition: int, offset: int) -> bytes:
    """Sorts the largest cash first, either way, and is unique."""
    size = 0 if cash is None else min(int(abs(cash) * 10_000) + 1, _LAST_RANK)
    return (_LAST_RANK - size).to_bytes(8) + partition.to_bytes(3) + offset.to_bytes(6)
