"""Reading the index. Pages are cut by key and never by offset, so the last costs what the first does."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from conversion.outcomes import INDICATIVE
from pricing.errors import InputError
from services.closes.display.items import Unpaid
from services.dashboard.accounts import AccountsPage, read_accounts, sum_accounts
from services.dashboard.index import decode_summary, read_totals
from topics.events.base import Totals

# A correction, or a payment after a trade has ended, does not change what became of the trade.
# Nor does the end of its old position, in the close that moves it to a new one.
STANDING = """SELECT id FROM items WHERE key = {key}
    ORDER BY decides DESC, cycle DESC, goes_on DESC, id DESC LIMIT 1"""
_COLUMNS = "items.cycle, part, position, label, firm, account, product, outcome, items.reason, items.cash"
_ITEMS = "items JOIN groups ON groups.id = grp"
_KEY = "(SELECT key FROM items WHERE part = :part AND position = :position)"
_MOST_NEWS = 50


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
    example: str  # of its reason, in full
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
    cash: Decimal | None  # whichever of the next two it has
    booked: Decimal | None
    indicative: Decimal | None


class StoredEvent(NamedTuple):
    row: ItemRow
    is_own: bool  # else it is another's event, which booked or amended the trade
    subjects: list[str]
    value_date: date | None
    postings: list[tuple[str, str, Decimal, date | None]]
    unpaid: list[Unpaid]


@dataclass(frozen=True, slots=True)
class Page:
    rows: list[ItemRow]
    next: str | None
    count: int | None = None  # over all pages, where that is known
    booked: Decimal | None = None  # this and the next are totals over all pages, where there are any
    indicative: Decimal | None = None


@dataclass(frozen=True, slots=True)
class SentMessage:
    topic: str
    partition: int
    offset: int
    trade_id: str
    status: str
    record_id: str  # this and the next are of an SDR record
    missing: str


@contextmanager
def reading(path: Path) -> Iterator["Index"]:
    """One consistent view, however far the writer moves meanwhile."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
        db.execute("BEGIN")
        yield Index(db)


class Index:
    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db

    def totals(self, cycle: int, name: str) -> Totals:
        return read_totals(self.db, cycle, name)

    def all_rows(self, sql: str, given: Mapping[str, object], columns: str) -> list[Any]:
        """One JSON value is fetched, since each separate row would wait for the GIL while the index is written."""
        (rows,) = self.db.execute(
            f"SELECT json_group_array(json_array({columns})) FROM ({sql})", given
        ).fetchone()
        return list(json.loads(rows))

    def groups(self, cycle: int) -> list[ItemGroup]:
        columns = "id, outcome, firm, reason, band, count, example, cash"
        rows = self.all_rows("SELECT * FROM groups WHERE cycle = :cycle", {"cycle": cycle}, columns)
        return [ItemGroup._make((*row[:-1], Decimal(row[-1]))) for row in rows]

    def size(self, cycle: int) -> int:
        """How many of its events have been read."""
        return int(self.db.execute("SELECT total(count) FROM groups WHERE cycle = ?", [cycle]).fetchone()[0])

    def choices(self, cycle: int) -> Choices:
        sql = "SELECT json_group_array(DISTINCT outcome), json_group_array(DISTINCT firm) FROM groups WHERE cycle = ?"
        lists = self.db.execute(sql, [cycle]).fetchone()
        return Choices(*(sorted(filter(None, json.loads(each))) for each in lists))

    def page(self, groups: Sequence[ItemGroup], limit: int, after: str = "", account: str = "") -> Page:
        """The largest cash first."""
        chosen = "FROM items INDEXED BY items_by_rank WHERE grp IN (SELECT value FROM json_each(:groups))"
        chosen += " AND account = :account" * bool(account)
        given = {"groups": json.dumps([group.id for group in groups]), "account": account}
        sql = f"SELECT rowid, rank {chosen} AND rank > :after ORDER BY rank LIMIT {limit + 1}"
        found = self.db.execute(sql, given | {"after": from_hex(after)}).fetchall()
        cursor = found[limit - 1][1].hex() if len(found) > limit else None
        if account:
            sql = f"SELECT grp, count(*), group_concat(cash) {chosen} GROUP BY grp"
            own = {row[0]: row[1:] for row in self.db.execute(sql, given)}
            groups = [_narrowed(group, *own[group.id]) for group in groups if group.id in own]
        with_cash = [group for group in groups if group.band is not None]
        return Page(
            self.rows([row for row, _ in found[:limit]]),
            cursor,
            sum(group.size for group in groups),
            total(group.cash for group in with_cash if group.outcome != INDICATIVE),
            total(group.cash for group in with_cash if group.outcome == INDICATIVE),
        )

    def accounts(self, cycle: int, firm: str, limit: int, after: str = "") -> AccountsPage:
        last_firm, _, last_account = from_hex(after).decode(errors="replace").partition("\0")
        found = read_accounts(self.db, cycle, firm, (last_firm, last_account), limit + 1)
        last = found[limit - 1] if len(found) > limit else None
        cursor = f"{last.firm}\0{last.account}".encode().hex() if last else None
        return AccountsPage(found[:limit], cursor, *sum_accounts(self.db, cycle, firm))

    def history(self, partition: int, offset: int) -> list[ItemRow]:
        """The trade of this event in every cycle, the latest first."""
        sql = f"SELECT {_COLUMNS} FROM {_ITEMS} WHERE key = {_KEY} ORDER BY items.cycle DESC"
        return list(map(_row, self.db.execute(sql, {"part": partition, "position": offset})))

    def standing(self, row: ItemRow) -> ItemRow:
        """The row that says what has become of its trade."""
        found = self.db.execute(STANDING.format(key=_KEY), {"part": row.partition, "position": row.offset})
        return self.rows(found.fetchone())[0]

    def events_about(self, row: ItemRow, subject: str) -> list[StoredEvent]:
        sql = f"""SELECT {_COLUMNS}, key IN ({_KEY}, :subject), summary FROM {_ITEMS} WHERE items.id IN (
            SELECT id FROM items WHERE key IN ({_KEY}, :subject)
            UNION SELECT item FROM mentions WHERE subject = :subject) ORDER BY goes_on, items.id"""
        found = []
        given = {"part": row.partition, "position": row.offset, "subject": subject}
        for *cells, is_own, stored in self.db.execute(sql, given):
            its = decode_summary(stored)
            found.append(
                StoredEvent(_row(cells), is_own, its.subjects, its.value_date, its.postings, its.unpaid)
            )
        return found

    def news(self, book: str, subject: str) -> list[tuple[int, int]]:
        """The partition and the offset of each of the latest records that may be about it."""
        sql = "SELECT part, position FROM news WHERE subject = ? AND book = ? ORDER BY position DESC LIMIT ?"
        return self.db.execute(sql, (subject, book, _MOST_NEWS)).fetchall()[::-1]

    def sent(self, cycle: int, subjects: Sequence[str]) -> list[SentMessage]:
        sql = """SELECT topic, part, position, id, status, record_id, missing FROM messages
            WHERE subject = ? AND cycle = ?"""
        found = [
            SentMessage(*row) for subject in set(subjects) for row in self.db.execute(sql, (subject, cycle))
        ]
        return sorted(found, key=lambda each: (each.topic, each.partition, each.offset))

    def rows(self, ids: Sequence[int]) -> list[ItemRow]:
        """In the order given."""
        sql = f"""SELECT json_group_array(json_array(items.id, {_COLUMNS})) FROM {_ITEMS}
            WHERE items.id IN (SELECT value FROM json_each(?))"""
        (rows,) = self.db.execute(sql, [json.dumps(ids)]).fetchone()
        found = {row[0]: _row(row[1:]) for row in json.loads(rows)}
        return [found[each] for each in ids]


def total(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """None if there are no amounts."""
    known = [each for each in amounts if each is not None]
    return sum(known, Decimal(0)) if known else None


def _narrowed(group: ItemGroup, size: int, amounts: str | None) -> ItemGroup:
    return group._replace(
        size=size, cash=sum(map(Decimal, amounts.split(",") if amounts else ()), Decimal(0))
    )


def _row(row: Any) -> ItemRow:
    *cells, outcome, reason, text = row
    cash = None if text is None else Decimal(text)
    booked, indicative = (None, cash) if outcome == INDICATIVE else (cash, None)
    return ItemRow(*cells, outcome, reason, cash, booked, indicative)  # type: ignore[call-arg]


def from_hex(cursor: str) -> bytes:
    try:
        return bytes.fromhex(cursor)
    except ValueError:
        raise BadCursorError from None
