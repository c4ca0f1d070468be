"""Counting what should be on the bus against what is, on disk, so that a book of any size fits.

Items are compared by a hash of 64 bits, whose key a process shares only with its forks. Their text is kept beside it,
and read only to name a break.
"""

import marshal
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from heapq import nsmallest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SHOWN = 10
HASHES_AT_ONCE = 2_000_000
_EXPECTED, _FOUND, _VOUCHED = range(3)

Numbers = NDArray[np.int64]
Rule = Callable[[Numbers, Numbers], NDArray[np.bool_]]  # which items are breaks, from their two counts

EXACTLY_ONCE: Rule = lambda expected, found: (expected != found) | (found > 1)  # noqa: E731
AS_OFTEN: Rule = lambda expected, found: expected != found  # noqa: E731
AT_MOST_ONCE: Rule = lambda expected, found: (expected > found) | (found > 1)  # noqa: E731
BOTH_OR_NEITHER: Rule = lambda expected, found: (expected > 0) ^ (found > 0)  # noqa: E731
PRESENT: Rule = lambda expected, found: (expected > 0) & (found == 0)  # noqa: E731


@dataclass(frozen=True, slots=True)
class Finding:
    check: str
    items: int
    breaks: int
    examples: tuple[str, ...]


class TallyBatch(NamedTuple):
    """Some items of one side of one tally."""

    check: str
    side: int
    hashes: bytes
    items: bytes


class Tally:
    def __init__(self, sql: sqlite3.Connection, table: str, check: str, rule: Rule) -> None:
        self._sql, self._table, self.check, self._rule = sql, table, check, rule
        self._pending: tuple[list[str], ...] = [], [], []
        self.expect = self._pending[_EXPECTED].append
        self.find = self._pending[_FOUND].append
        self.vouch = self._pending[_VOUCHED].append  # for an item that is another night's to prove
        self._recalled = np.empty(0, np.int64)

    def take(self) -> Iterator[TallyBatch]:
        for side, items in enumerate(self._pending):
            if items:
                hashes = np.fromiter(map(hash, items), np.int64, len(items))
                yield TallyBatch(self.check, side, hashes.tobytes(), marshal.dumps(items))
                items.clear()

    def recall_found(self) -> None:
        self._recalled = np.sort(self._hashes(_FOUND))

    def was_found(self, item: str) -> bool:
        """Whether the item had been found when `recall_found` was called."""
        at = self._recalled.searchsorted(hash(item))
        return bool(at < len(self._recalled) and self._recalled[at] == hash(item))

    def finding(self, wider: "Tally | None" = None) -> Finding:
        """A `wider` tally, which has counted the same and more, is the judge of this one's items."""
        judge, items, broken = wider or self, 0, []
        sql = f"SELECT total(length(hashes)) / 8 FROM {judge._table} WHERE name = ?"
        shares = int(self._sql.execute(sql, (self.check,)).fetchone()[0]) // HASHES_AT_ONCE + 1
        for share in range(shares):
            expected, found, vouched = sides = judge._sides(share, shares)
            every = distinct(np.concatenate((self._sides(share, shares) if wider else sides)[:_VOUCHED]))
            is_break = self._rule(_counts(expected, every), _counts(found, every))
            items += len(every)
            broken.append(every[is_break & (_counts(vouched, every) == 0)])
        breaks = np.sort(np.concatenate(broken))
        return Finding(self.check, items, len(breaks), tuple(judge._examples(breaks)) if len(breaks) else ())

    @property
    def spans_nights(self) -> bool:
        """Whether another night may account for what is a break in one."""
        return self._rule is BOTH_OR_NEITHER

    def _sides(self, share: int, shares: int) -> list[Numbers]:
        return [np.sort(self._hashes(side, share, shares)) for side in (_EXPECTED, _FOUND, _VOUCHED)]

    def _examples(self, broken: Numbers) -> Iterator[str]:
        first: list[str] = []
        sql = f"SELECT hashes, items FROM {self._table} WHERE name = ?"
        for hashes, packed in self._sql.execute(sql, (self.check,)):
            if len(rows := np.flatnonzero(_counts(broken, np.frombuffer(hashes, np.int64)))):
                items = marshal.loads(packed)
                first = nsmallest(_SHOWN, {*first, *(items[row] for row in rows)})
        shown = np.array(list(map(hash, first)), np.int64)
        expected, found = (
            sum((_counts(np.sort(each), shown) for each in self._sheets(side)), np.zeros_like(shown))
            for side in (_EXPECTED, _FOUND)
        )
        for row, item in enumerate(first):
            yield f"{item}: expected {expected[row]}, found {found[row]}"

    def _sheets(self, side: int) -> Iterator[Numbers]:
        sql = f"SELECT hashes FROM {self._table} WHERE name = ? AND side = ?"
        return (np.frombuffer(hashes, np.int64) for (hashes,) in self._sql.execute(sql, (self.check, side)))

    def _hashes(self, side: int, share: int = 0, shares: int = 1) -> Numbers:
        return np.concatenate([np.empty(0, np.int64), *(h[h % shares == share] for h in self._sheets(side))])


def distinct(hashes: Numbers) -> Numbers:
    """In order."""
    hashes = np.sort(hashes)
    return np.concatenate([hashes[:1], hashes[1:][hashes[1:] != hashes[:-1]]])


def _counts(ordered: Numbers, wanted: Numbers) -> Numbers:
    return ordered.searchsorted(wanted, "right") - ordered.searchsorted(wanted, "left")


class Tallies:
    """Proofs that name the same check count into the same tally. Only `keep` and the findings touch the disk."""

    def __init__(self, sql: sqlite3.Connection, table: str = "tallies") -> None:
        self._sql, self._table = sql, table
        self.by_check: dict[str, Tally] = {}
        sql.execute(f"CREATE TABLE {table} (name TEXT, side INTEGER, hashes BLOB, items BLOB)")

    def of(self, check: str, rule: Rule) -> Tally:
        return self.by_check.setdefault(check, Tally(self._sql, self._table, check, rule))

    def take(self) -> list[TallyBatch]:
        """What has been counted since this was last asked."""
        return [sheet for tally in self.by_check.values() for sheet in tally.take()]

    def keep(self, sheets: Iterable[TallyBatch]) -> None:
        self._sql.executemany(f"INSERT INTO {self._table} VALUES (?, ?, ?, ?)", sheets)
