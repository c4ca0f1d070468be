"""The dashboard's index: a SQLite cache of where each record is, which can always be built again.

Items that share a cycle, outcome, firm, reason and band of cash form a group. Every chart is a sum over
groups, and every list merges the heads of its groups' runs in one index, so neither slows as the book grows.
"""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import msgspec
import structlog

from pricing.errors import InputError
from reports.sdr.record import from_json
from services.closes.contract import Book
from services.closes.display.items import EventReader, Item, LedgerEntry, Unpaid
from services.closes.kinds import reader_of
from services.dashboard import audit, dead_letters, firms, holds, ports, settlement
from services.dashboard.accounts import add_to_accounts
from topics import headers
from topics.bus import Place, Record
from topics.catalogue import SDR, TRANSFERS, Topic
from topics.events.base import Totals
from topics.formats import NewerFormatError, refuse_newer

INDEX_FORMAT = 3  # raise it when the schema, `band_of`, `searchable` or `rank_of` changes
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
        band INTEGER, count INTEGER, cash TEXT, example TEXT);
    CREATE INDEX groups_of_cycle ON groups (cycle);
    CREATE TABLE items (id INTEGER PRIMARY KEY, cycle INTEGER, grp INTEGER, rank BLOB, key TEXT, part INTEGER,
        position INTEGER, label TEXT, account TEXT, product TEXT, reason TEXT, cash TEXT, decides INTEGER,
        goes_on INTEGER, summary BLOB, UNIQUE (part, position));
    CREATE INDEX items_by_rank ON items (grp, rank);
    CREATE INDEX items_by_key ON items (key, decides, cycle, goes_on);
    CREATE TABLE mentions (subject TEXT, item INTEGER, PRIMARY KEY (subject, item)) WITHOUT ROWID;
    CREATE TABLE accounts (cycle INTEGER, firm TEXT, account TEXT, count INTEGER, stuck INTEGER, cash TEXT,
        indicative TEXT, PRIMARY KEY (cycle, firm, account)) WITHOUT ROWID;
    CREATE TABLE names (name TEXT, key TEXT, PRIMARY KEY (name, key)) WITHOUT ROWID;
    CREATE INDEX names_by_key ON names (key, name);
    CREATE TABLE messages (subject TEXT, cycle INTEGER, topic TEXT, part INTEGER, position INTEGER, id TEXT,
        status TEXT, record_id TEXT, missing TEXT, PRIMARY KEY (subject, cycle, topic, part, position)) WITHOUT ROWID;
    CREATE TABLE news (subject TEXT, book TEXT, part INTEGER, position INTEGER,
        PRIMARY KEY (subject, book, part, position)) WITHOUT ROWID;
    {settlement.SCHEMA} {holds.SCHEMA} {dead_letters.SCHEMA} {audit.SCHEMA} {firms.SCHEMA} {ports.SCHEMA}
    PRAGMA user_version = {INDEX_FORMAT};
    COMMIT;
"""
log = structlog.get_logger()
HIGHEST_BAND = 7  # a million and over
_LONGEST_NAME = 200
_LAST_RANK = 2**64 - 1
_DROPPED_AT_ONCE = 2000
Store = Callable[[sqlite3.Connection, Sequence[Record]], None]


class EventSummary(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """All that a timeline needs of an event, so that a trade's page reads only one of them from the bus."""

    subjects: list[str]
    value_date: date | None
    postings: list[tuple[str, str, Decimal, date | None]]  # the trade, the kind, the amount and the day due
    unpaid: list[Unpaid]


_encode_summary = msgspec.msgpack.Encoder().encode
decode_summary = msgspec.msgpack.Decoder(EventSummary).decode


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
        self.first_kept = 0  # of earlier cycles it keeps the totals, and no trades
        self._dropped_before = 0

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

    def add(self, stores: Iterable[Store], records: Sequence[Record]) -> None:
        with self.transaction():
            for store in stores:
                store(self._db, records)
            self._move_past(records)

    def add_events(self, hold_reasons: Callable[[int], Container[str]], records: Sequence[Record]) -> None:
        """`hold_reasons` gives those of the holds that were in force in a cycle."""
        items: dict[int, list[tuple[Record, Item, LedgerEntry]]] = defaultdict(list)
        events: dict[tuple[int, EventReader], list[Any]] = defaultdict(list)
        for cycle, record in _with_cycles(records):
            try:
                reader = reader_of(record)
                item, event = reader.read(record)
            except InputError as error:
                _skip(error)
                continue
            events[cycle, reader].append(event)
            items[cycle].append((record, item, reader.ledger_entry(event)))
        reasons = {cycle: hold_reasons(cycle) for cycle in items}
        with self.transaction():
            for cycle, found in items.items():
                self.add_items(cycle, found, reasons[cycle])
            for (cycle, reader), each in events.items():
                self._add_totals(cycle, EVENTS, reader.totals(each))
            self._move_past(records)

    def add_items(
        self, cycle: int, items: Sequence[tuple[Record, Item, LedgerEntry]], hold_reasons: Container[str] = ()
    ) -> None:
        groups = [self._group(cycle, item, hold_reasons) for _, item, _ in items]
        for group, (_, item, _) in zip(groups, items, strict=True):
            group.count += 1
            group.cash += item.cash or 0
        counts = {(group.count, str(group.cash), group.id) for group in groups}
        self._db.executemany("UPDATE groups SET count = ?, cash = ? WHERE id = ?", counts)
        add_to_accounts(self._db, cycle, (item for _, item, _ in items))
        settlement.add_to_cash(self._db, cycle, [(item, entry) for _, item, entry in items])
        if cycle >= self.first_kept:
            self._add_rows(cycle, items, groups)

    def _add_rows(
        self, cycle: int, items: Sequence[tuple[Record, Item, LedgerEntry]], groups: Sequence[_GroupTotals]
    ) -> None:
        rows, mentions = [], set[tuple[str, int]]()
        (last,) = self._db.execute("SELECT coalesce(max(id), 0) FROM items").fetchone()
        for number, (group, (record, item, entry)) in enumerate(zip(groups, items, strict=True), last + 1):
            place, amount = (record.partition, record.offset), None if item.cash is None else str(item.cash)
            texts = item.label, item.account, item.product, item.reason
            rank = rank_of(item.cash, *place)
            rest = amount, not item.is_follow_up, not item.is_ending, _summary(item, entry)
            rows.append((number, cycle, group.id, rank, item.key, *place, *texts, *rest))
            mentions.update((each, number) for each in item.subjects if each != item.key)
        self._db.executemany(f"INSERT INTO items VALUES ({', '.join('?' * 15)})", rows)
        self._db.executemany("INSERT INTO mentions VALUES (?, ?)", sorted(mentions))
        names = {(searchable(name), item.key) for _, item, _ in items for name in item.names if name}
        self._db.executemany("INSERT OR IGNORE INTO names VALUES (?, ?)", sorted(names))

    def _group(self, cycle: int, item: Item, hold_reasons: Container[str]) -> _GroupTotals:
        if cycle not in self._cycles:
            sql = "SELECT id, count, cash, outcome, firm, reason, band FROM groups WHERE cycle = ?"
            rows = self._db.execute(sql, [cycle])
            self._cycles[cycle] = {row[3:]: _GroupTotals(row[0], row[1], Decimal(row[2])) for row in rows}
            self._reasons[cycle] = {reason for _, _, reason, _ in self._cycles[cycle]}
        groups = self._cycles[cycle]
        key = item.outcome, item.firm, self._reason(cycle, item, hold_reasons), band_of(item.cash)
        if key not in groups:
            sql = "INSERT INTO groups VALUES (NULL, ?, ?, ?, ?, ?, 0, '0', ?) RETURNING id"
            (number,) = self._db.execute(sql, (cycle, *key, item.reason if item.fault else "")).fetchone()
            groups[key] = _GroupTotals(number, 0, Decimal(0))
        return groups[key]

    def _reason(self, cycle: int, item: Item, hold_reasons: Container[str]) -> str:
        if not item.fault:
            return ""
        reason, known = item.cause(hold_reasons), self._reasons[cycle]
        if reason not in known and reason not in hold_reasons and len(known) >= _MOST_REASONS:
            return _OTHER_REASONS
        known.add(reason)
        return reason

    def add_messages(self, topic: Topic, records: Sequence[Record]) -> None:
        """Records of the sdr topic, or of firms' topics of one kind."""
        rows, names = [], []
        counts: dict[int, Counter[str]] = defaultdict(Counter)
        for cycle, record in _with_cycles(records):
            record_id = missing = ""
            if topic is SDR:
                try:
                    report = from_json(record.value)
                except InputError as error:
                    _skip(error)
                    continue
                record_id, missing = report.record_id, report.missing
                counts[cycle][INCOMPLETE_SDR] += bool(missing)
            counts[cycle][topic.name] += 1
            if cycle < self.first_kept:
                continue
            own_id, status = (record.headers.get(name, "") for name in (headers.TRADE_ID, headers.STATUS))
            subject = record.headers.get(headers.ORIGINAL_TRADE_ID, "") if topic is TRANSFERS else own_id
            rows.append((subject, cycle, *record.place, record.offset, own_id, status, record_id, missing))
            if topic is TRANSFERS:
                names.append((searchable(own_id), subject))
        with self.transaction():
            self._db.executemany("INSERT OR IGNORE INTO names VALUES (?, ?)", names)
            self._db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            for cycle, found in counts.items():
                self._add_totals(cycle, MESSAGES, Totals(counts=found))
            self._move_past(records)

    def drop_some(self) -> bool:
        """Drop a few trades of the cycles before `first_kept`. Returns whether there were any."""
        if self._dropped_before == self.first_kept:
            return False
        sql = """DELETE FROM items WHERE id IN (
            SELECT items.id FROM groups CROSS JOIN items ON grp = groups.id WHERE groups.cycle < ? LIMIT ?)
            RETURNING id, cycle, key, summary"""
        with self.transaction():
            dropped = self._db.execute(sql, (self.first_kept, _DROPPED_AT_ONCE)).fetchall()
            about = [(each, *row[:2]) for row in dropped for each in decode_summary(row[3]).subjects]
            self._db.executemany(
                "DELETE FROM mentions WHERE subject = ? AND item = ?", [e[:2] for e in about]
            )
            self._db.executemany(
                "DELETE FROM messages WHERE subject = ? AND cycle = ?", [e[::2] for e in about]
            )
            self._db.executemany(
                "DELETE FROM names WHERE key = ?1 AND NOT EXISTS (SELECT 1 FROM items WHERE key = ?1)",
                [(row[2],) for row in dropped],
            )
        if not dropped:
            self._dropped_before = self.first_kept
        return bool(dropped)

    def _add_totals(self, cycle: int, name: str, totals: Totals) -> None:
        totals += read_totals(self._db, cycle, name)
        self._db.execute("REPLACE INTO totals VALUES (?, ?, ?)", (cycle, name, totals.model_dump_json()))

    def _move_past(self, records: Iterable[Record]) -> None:
        ends = {record.place: record.offset + 1 for record in records}
        self._db.executemany("REPLACE INTO positions VALUES (?, ?, ?)", [(*p, at) for p, at in ends.items()])

    def close(self) -> None:
        self._db.close()


def add_news(book: Book, db: sqlite3.Connection, records: Sequence[Record]) -> None:
    reader = book.news
    rows = [
        (each, book.name, r.partition, r.offset) for r in records if reader for each in reader.subjects(r)
    ]
    db.executemany("INSERT OR IGNORE INTO news VALUES (?, ?, ?, ?)", rows)


def _summary(item: Item, entry: LedgerEntry) -> bytes:
    postings: list[tuple[str, str, Decimal, date | None]] = [
        (each.trade_id, each.kind, each.amount, each.due) for each in entry.postings if each.amount
    ]
    subjects = list(dict.fromkeys(item.subjects))
    return _encode_summary(EventSummary(subjects, entry.value_date, postings, list(entry.unpaid)))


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
