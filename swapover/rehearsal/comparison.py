"""Comparing two streams of items of any size, on disk.

The first reading keeps only a digest of each item. If any is unmatched, a second keeps those trades' fields.
"""

import re
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from hashlib import sha256
from itertools import groupby
from typing import NamedTuple

import msgspec
import zstandard

from services.runtime.parallel import chunked
from swapover.rehearsal.items import DiffItem, Fields

WHOLE_RECORD = "(record)"
PRESENT = "present"
_MOST_PAIRS_TRIED = 100

_CASH = re.compile(
    r"npv|amount|amt|compensation|accrued|variation|alignment|banking|premium|residual|cash|adjustment"
    r"|^(?:margin|coupons|fees|opening)$|fee$|payment$|charge|cost|present.?value",
    re.I,
).search
_NOT_CASH = re.compile(r"notional|ntnl", re.I).search
_NUMBER = re.compile(r"-?\d{1,30}(?:\.\d{1,30})?", re.A).fullmatch
_BATCH = 200
_DIGEST_BYTES = 16
_MOST_GENERATIONS = 8  # a split and then a conversion are two; the bound is for lineage that loops
_A, _B = 1, -1
_TABLES = (
    "CREATE TABLE digests (trade TEXT, record TEXT, digest BLOB, side INTEGER)",
    "CREATE TABLE lineage (trade TEXT PRIMARY KEY, original TEXT) WITHOUT ROWID",
    "CREATE TABLE unmatched (trade TEXT, record TEXT, PRIMARY KEY (trade, record)) WITHOUT ROWID",
    "CREATE TABLE versions (root TEXT, trade TEXT, record TEXT, side INTEGER, content BLOB)",
)


class Version(NamedTuple):
    day: str
    fields: Fields
    cash: tuple[str, ...] | None = None


_decode = msgspec.msgpack.Decoder(Version).decode


class Change(NamedTuple):
    day: str
    field: str
    a: str | None  # None where the side lacks it
    b: str | None
    cash: Decimal | None = None  # b - a, if the field is an amount of money


@lru_cache(maxsize=16_384)
def is_cash(field: str) -> bool:
    """Whether a path in XML or JSON leads to cash. A notional is a term of the contract, and must agree exactly."""
    return bool(_CASH(field.rpartition("/")[2])) and not _NOT_CASH(field)


def changes(a: Sequence[Version], b: Sequence[Version], tolerance: Decimal) -> Iterator[Change]:
    """Rows have no id of their own, so each is set against the one most like it, of the same day if any."""
    days: dict[str, tuple[list[Version], list[Version]]] = defaultdict(lambda: ([], []))
    for side, versions in enumerate((a, b)):
        for version in versions:
            days[version.day][side].append(version)
    only_a: list[Version] = []
    only_b: list[Version] = []
    for _, (left, right) in sorted(days.items()):
        yield from _pair_off(left, right, tolerance)
        only_a += left
        only_b += right
    yield from _pair_off(only_a, only_b, tolerance)
    yield from (Change(version.day, WHOLE_RECORD, PRESENT, None) for version in only_a)
    yield from (Change(version.day, WHOLE_RECORD, None, PRESENT) for version in only_b)


def _pair_off(a: list[Version], b: list[Version], tolerance: Decimal) -> Iterator[Change]:
    """Compare each version with the one most like it, and remove both from their lists."""
    for versions in (a, b):
        if len(versions) > 1:  # so that the order of arrival leaves no trace
            versions.sort(key=repr, reverse=True)
    while len(a) * len(b) > _MOST_PAIRS_TRIED:
        yield from _between(a.pop(), b.pop(), tolerance)
    while a and b:
        tried = ((_between(one, other, tolerance), one, other) for one in a for other in b)
        found, one, other = min(tried, key=lambda each: len(each[0]))
        a.remove(one)
        b.remove(other)
        yield from found


def _between(a: Version, b: Version, tolerance: Decimal) -> list[Change]:
    """The fields that differ, with cash first."""
    found = []
    for field in {**a.fields, **b.fields}:
        if a.fields.get(field, "") is None or b.fields.get(field, "") is None:
            continue
        one, other = a.fields.get(field), b.fields.get(field)
        if one == other:
            continue
        is_amount = is_cash(field) if a.cash is None else field in a.cash
        if one and other and is_amount and _NUMBER(one) and _NUMBER(other):
            if abs(cash := Decimal(other) - Decimal(one)) > tolerance:
                found.append(Change(a.day, field, one, other, cash))
        else:
            found.append(Change(a.day, field, one, other))
    return sorted(found, key=lambda change: change.cash is None)


class RecordDifference(NamedTuple):
    trade: str  # the trade that was sent in
    subject: str  # the same, or one of its replacements
    record: str
    changes: list[Change]


class Comparison:
    def __init__(
        self,
        sql: sqlite3.Connection,
        a: Iterable[DiffItem],
        b: Iterable[DiffItem],
        advance: Callable[[int], None],
    ) -> None:
        """Reads both sides, so any fault in them is raised here. Each must give the same items twice."""
        self._sql, self._advance = sql, advance
        for table in _TABLES:
            sql.execute(table)
        self.records = self._take_digests(a, _A), self._take_digests(b, _B)
        if sql.execute(
            "INSERT OR IGNORE INTO unmatched"
            " SELECT trade, record FROM digests GROUP BY trade, record, digest HAVING sum(side) != 0"
        ).rowcount:
            self._take_versions(a, _A)
            self._take_versions(b, _B)
        sql.execute("CREATE INDEX in_order ON versions (root, trade, record)")

    def differences(self, tolerance: Decimal) -> Iterator[RecordDifference]:
        """In the order of the trades."""
        decompress = zstandard.ZstdDecompressor().decompress
        rows = self._sql.execute("SELECT * FROM versions ORDER BY root, trade, record")
        for (root, trade, record), group in groupby(rows, lambda row: row[:3]):
            sides: dict[int, list[Version]] = {_A: [], _B: []}
            for *_, side, content in group:
                sides[side].append(_decode(decompress(content)))
            if found := list(changes(sides[_A], sides[_B], tolerance)):
                yield RecordDifference(root, trade, record, found)

    def _take_digests(self, items: Iterable[DiffItem], side: int) -> int:
        count = 0
        for batch in chunked(items, _BATCH):
            digests = [(item.trade, item.record, _digest(item), side) for item in batch]
            self._sql.executemany("INSERT INTO digests VALUES (?, ?, ?, ?)", digests)
            links = [(item.trade, item.original) for item in batch if item.original not in ("", item.trade)]
            self._sql.executemany("INSERT OR IGNORE INTO lineage VALUES (?, ?)", links)
            count += len(batch)
            self._advance(len(batch))
        return count

    def _take_versions(self, items: Iterable[DiffItem], side: int) -> None:
        sql, compress = self._sql, zstandard.ZstdCompressor(level=1).compress
        for batch in chunked(items, _BATCH):
            for item in batch:
                key = item.trade, item.record
                if sql.execute("SELECT 1 FROM unmatched WHERE trade = ? AND record = ?", key).fetchone():
                    content = compress(msgspec.msgpack.encode(Version(item.day, item.fields(), item.cash)))
                    row = self._root(item.trade), *key, side, content
                    sql.execute("INSERT INTO versions VALUES (?, ?, ?, ?, ?)", row)
            self._advance(len(batch))

    def _root(self, trade: str) -> str:
        for _ in range(_MOST_GENERATIONS):
            found = self._sql.execute("SELECT original FROM lineage WHERE trade = ?", (trade,)).fetchone()
            if found is None:
                break
            (trade,) = found
        return trade


def _digest(item: DiffItem) -> bytes:
    return sha256(item.content).digest()[:_DIGEST_BYTES]
