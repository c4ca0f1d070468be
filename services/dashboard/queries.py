"""Reading the index. Pages are cut by key and never by offset, so the last costs what the first does."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from pricing.errors import InputError
from services.dashboard.accounts import AccountsPage, read_accounts
from services.dashboard.index import read_totals, searchable
from topics.events.base import Totals

_ROWS = """SELECT cycle, part, position, label, firm, account, product, outcome, items.reason, items.cash
    FROM items JOIN groups ON groups.id = grp"""
_LETTERS = "SELECT part, position, timestamp_ms, message_id, source, trade_id, reason, id FROM dead_letters"
_LAST_CHARACTER = chr(0x10FFFF)


class NotFoundError(LookupError):
    """Its message is for the user."""


class BadCursorError(InputError):
    def __init__(self) -> None:
        super().__init__("`after` is not the `next` of an earlier page")


class Choices(NamedTuple):
    outcomes: list[str]
    firms: list[str]


class ItemGroup(NamedTuple):
    id: int
    outcome: str
    firm: str
    reason: str
    band: int | None
    size: int
    cash: Decimal


@dataclass(frozen=True, slots=True)
class ItemRow:
    """One trade or position in one cycle. Its partition and offset are its event's, on conversions."""

    cycle: int
    partition: int
    offset: int
    id: str
    firm: str
    account: str
    product: str
    outcome: str
    reason: str
    cash: Decimal | None


@dataclass(frozen=True, slots=True)
class Page:
    rows: list[ItemRow]
    next: str | None
    count: int | None = None  # over all pages, where that is known


@dataclass(frozen=True, slots=True)
class SentMessage:
    topic: str
    partition: int
    offset: int
    trade_id: str
    status: str


@dataclass(frozen=True, slots=True)
class DeadLetterRow:
    partition: int
    offset: int
    at: datetime
    id: str
    source: str
    trade_id: str
    reason: str


@dataclass(frozen=True, slots=True)
class DeadLetterPage:
    letters: list[DeadLetterRow]
    next: int | None
    count: int


@contextmanager
def reading(path: Path) -> Iterator["Index"]:
    """One consistent view, however far the writer moves meanwhile."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
        db.execute("BEGIN")
        yield Index(db)


class Index:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def totals(self, cycle: int, name: str) -> Totals:
        return read_totals(self._db, cycle, name)

    def groups(self, cycle: int) -> list[ItemGroup]:
        # One JSON value is fetched, since each separate row would wait for the GIL while the index is written.
        sql = "SELECT json_group_array(json_array(id, outcome, firm, reason, band, count, cash)) FROM groups"
        (rows,) = self._db.execute(f"{sql} WHERE cycle = ?", [cycle]).fetchone()
        return [ItemGroup._make((*row[:-1], Decimal(row[-1]))) for row in json.loads(rows)]

    def choices(self, cycle: int) -> Choices:
        sql = "SELECT json_group_array(DISTINCT outcome), json_group_array(DISTINCT firm) FROM groups WHERE cycle = ?"
        lists = self._db.execute(sql, [cycle]).fetchone()
        return Choices(*(sorted(filter(None, json.loads(each))) for each in lists))

    def page(self, groups: Sequence[ItemGroup], limit: int, after: str = "", account: str = "") -> Page:
        """The largest cash first."""
        chosen = "FROM items INDEXED BY items_by_rank WHERE grp IN (SELECT value FROM json_each(:groups))"
        chosen += " AND account = :account" * bool(account)
        given = {"groups": json.dumps([group.id for group in groups]), "account": account}
        sql = f"SELECT rowid, rank {chosen} AND rank > :after ORDER BY rank LIMIT {limit + 1}"
        found = self._db.execute(sql, given | {"after": _from_hex(after)}).fetchall()
        cursor = found[limit - 1][1].hex() if len(found) > limit else None
        count = (
            self._db.execute(f"SELECT count(*) {chosen}", given).fetchone()[0]
            if account
            else sum(group.size for group in groups)
        )
        return Page(self._rows([row for row, _ in found[:limit]]), cursor, count)

    def accounts(self, cycle: int, firm: str, limit: int, after: str = "") -> AccountsPage:
        last_firm, _, last_account = _from_hex(after).decode(errors="replace").partition("\0")
        found = read_accounts(self._db, cycle, firm, (last_firm, last_account), limit + 1)
        last = found[limit - 1] if len(found) > limit else None
        return AccountsPage(found[:limit], f"{last.firm}\0{last.account}".encode().hex() if last else None)

    def search(self, text: str, limit: int, after: str = "") -> Page:
        """Each trade with an id that starts with `text`, in its latest cycle. A whole id finds only its own trades."""
        name = searchable(text)
        is_whole = self._db.execute("SELECT 1 FROM names WHERE name = ?", [name]).fetchone()
        try:
            start = _from_hex(after).decode().split("\0", 1) if after else [name, ""]
        except UnicodeDecodeError:
            raise BadCursorError from None
        if len(start) != 2 or not start[0].startswith(name):
            raise BadCursorError
        sql = """SELECT name, key, (SELECT rowid FROM items WHERE items.key = names.key ORDER BY rowid DESC)
            FROM names WHERE (name, key) > (?, ?) AND name <= ? ORDER BY name, key LIMIT ?"""
        last = name if is_whole else name + _LAST_CHARACTER
        found = self._db.execute(sql, (*start, last, limit + 1)).fetchall() if name else []
        cursor = "\0".join(found[limit - 1][:2]).encode().hex() if len(found) > limit else None
        return Page(self._rows(list(dict.fromkeys(row for *_, row in found[:limit]))), cursor)

    def history(self, partition: int, offset: int) -> list[ItemRow]:
        """The trade of this event in every cycle, the latest first."""
        sql = (
            f"{_ROWS} WHERE key = (SELECT key FROM items WHERE part = ? AND position = ?) ORDER BY cycle DESC"
        )
        return [_row(row) for row in self._db.execute(sql, (partition, offset))]

    def sent(self, cycle: int, subjects: Sequence[str]) -> list[SentMessage]:
        sql = "SELECT topic, part, position, id, status FROM messages WHERE subject = ? AND cycle = ?"
        found = [
            SentMessage(*row) for subject in set(subjects) for row in self._db.execute(sql, (subject, cycle))
        ]
        return sorted(found, key=lambda each: (each.topic, each.partition, each.offset))

    def dead_letter_count(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(id), 0) FROM dead_letters").fetchone()[0])

    def dead_letters(self, limit: int, after: int | None = None) -> DeadLetterPage:
        """The latest first."""
        count = self.dead_letter_count()
        sql = f"{_LETTERS} WHERE id < ? ORDER BY id DESC LIMIT ?"
        found = self._db.execute(sql, (count + 1 if after is None else after, limit + 1)).fetchall()
        cursor = found[limit - 1][-1] if len(found) > limit else None
        return DeadLetterPage([_letter(row) for row in found[:limit]], cursor, count)

    def dead_letters_from(self, source: str) -> list[DeadLetterRow]:
        sql = f"{_LETTERS} WHERE source = ? ORDER BY id DESC LIMIT 10"
        return [_letter(row) for row in self._db.execute(sql, [source])] if source else []

    def _rows(self, rowids: Sequence[int]) -> list[ItemRow]:
        sql = f"{_ROWS} JOIN json_each(?) AS wanted ON wanted.value = items.rowid ORDER BY wanted.key"
        return [_row(row) for row in self._db.execute(sql, [json.dumps(rowids)])]


def _row(row: Any) -> ItemRow:
    return ItemRow(*row[:-1], None if row[-1] is None else Decimal(row[-1]))  # type: ignore[call-arg]


def _letter(row: Any) -> DeadLetterRow:
    return DeadLetterRow(row[0], row[1], datetime.fromtimestamp(row[2] / 1000, UTC), *row[3:-1])


def _from_hex(cursor: str) -> bytes:
    try:
        return bytes.fromhex(cursor)
    except ValueError:
        raise BadCursorError from None
