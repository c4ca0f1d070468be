"""The stage between booking and converting, in which the accounts that elect it are netted."""

import dataclasses
import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace
from pydantic import JsonValue

from conversion.discounting.elections import AccountKey, match_elections
from conversion.swaps.netting.netter import NettingSet, Termination, span_of
from conversion.swaps.netting.rules import NettingElection
from services.closes.book.events import Closed
from services.closes.book.intake import decode_trade
from services.closes.book.stages import BookClose, BookStage, Step
from services.closes.book.trades import Entry
from services.closes.contract import Chunk, CloseContext
from services.closes.swaps.closer import SwapCloser
from services.runtime.parallel import chunked
from topics import headers
from topics.bus import BusError, Record
from topics.events.conversions import encode_event, trade_event
from topics.events.cycles import CycleProgressed

# A firm, an account, and the start and end of a swap. Only swaps that have all in common can net together.
Bucket = tuple[str, str, str]


_WHOLE_CHUNKS = 4  # A bucket or a set of more swaps than so many chunks takes several transactions.
_decode_entry = msgspec.msgpack.Decoder(Entry).decode


class Batch(NamedTuple):
    entries: Sequence[tuple[Entry, NettingElection]] = ()  # whole buckets
    refused: Sequence[tuple[NettingElection, str]] = ()
    sets: Sequence[
        Sequence[tuple[Entry, Termination]]
    ] = ()  # of a large bucket: whole ones, or a part of one
    group: Mapping[str, str] = {}  # the headers of the set that this is a part of


class _Within(msgspec.Struct):
    """The cursor within a large bucket. It has no `after`, so that an earlier release cannot go on from it."""

    bucket: Bucket
    digest: str  # of its sets
    start: int  # how many of their trades come before this chunk
    end: int


class Netting(BookStage[SwapCloser, Batch]):
    """A remnant is in its trades' bucket. So a stage that is resumed finds the same batches still to come."""

    name, title = "netting", "Netting"

    def __init__(
        self,
        close: BookClose,
        closer: Callable[[], SwapCloser],
        elections: Callable[[], Sequence[NettingElection]],
    ) -> None:
        super().__init__(close, closer)
        self._elections = cache(elections)

    def steps(self, last: CycleProgressed | None) -> Iterator[Step[Batch] | None]:
        if (last and not last.cursor) or not self._elections():
            return
        close = self._close
        close.book.check_ids(close.ids)
        buckets, holders = self._buckets()
        elected, refused = match_elections(self._elections(), holders)
        emptied = self._note_accounts() - {account for _, account in holders}
        cursor = last.cursor if last else {"after": [""] * 3}
        within = None if "after" in cursor else msgspec.convert(cursor, _Within)
        after = within.bucket if within else msgspec.convert(cursor["after"], Bucket)
        due = sorted(
            each for each, keys in buckets.items() if len(keys) > 1 and each[:2] in elected and each > after
        )
        done, total = (last.done, last.total) if last else (0, sum(len(buckets[each]) for each in due))
        if within:
            rows = close.sql.execute("SELECT key FROM netting_entries")
            due, done, buckets[after] = [after, *due], done - within.end, [key for (key,) in rows]
        refusals = [] if last else [each for each in refused if each[0].account not in emptied]
        for step in self._steps(
            [(each, buckets[each], elected[each[:2]]) for each in due], within, done, total
        ):
            yield step and step._replace(batch=step.batch._replace(refused=refusals))
            refusals = [] if step else refusals

    def _steps(
        self,
        due: Sequence[tuple[Bucket, list[str], NettingElection]],
        within: _Within | None,
        done: int,
        total: int,
    ) -> Iterator[Step[Batch] | None]:
        close, entries, batch = self._close, list[tuple[Entry, NettingElection]](), Batch()
        is_large = [len(keys) > _WHOLE_CHUNKS * close.chunk_size for _, keys, _ in due]
        for number, (bucket, keys, election) in enumerate(due):
            if is_whole := not (within or is_large[number]):
                entries += [(each, election) for each in close.book.entries(keys)]
                batch = Batch(entries)
            else:
                if not within:
                    self._copy_entries(keys)
                batch = yield from self._large(bucket, election, within, done, total)
                close.sql.execute("DELETE FROM netting_entries")
            done, within = done + len(keys), None
            if number + 1 < len(due) and (
                not is_whole or is_large[number + 1] or len(entries) >= close.chunk_size
            ):
                yield Step(batch, done, total, {"after": list(bucket)}, False)
                entries = []
        yield Step(batch, total, total, {}, True)

    def _large(
        self, bucket: Bucket, election: NettingElection, within: _Within | None, done: int, total: int
    ) -> Generator[Step[Batch] | None, None, Batch]:
        """Returns the bucket's last batch. The sets are worked out afresh from the entries as they first were."""
        keys = self._close.sql.execute("SELECT key FROM netting_entries ORDER BY key").fetchall()
        entries, sets = (self._entry(key) for (key,) in keys), list[NettingSet]()
        for found in self._closer().netting_sets(entries, bucket[:2], election, self._close.chunk_size):
            if found:
                sets.append(found)
            else:
                yield None
        named = [([name for name, _ in each], each[0][1].netted.remnant_ids) for each in sets]
        digest, start = hashlib.sha256(msgspec.json.encode(named)).hexdigest(), within.end if within else 0
        if within and within.digest != digest:
            raise _half_sent(bucket)
        count = sum(map(len, sets))
        for part in self._parts(bucket, sets, start):
            if part is None:
                yield None
                continue
            batch, end = part
            if end == count:
                return batch
            cursor: dict[str, JsonValue] = {
                "bucket": list(bucket),
                "digest": digest,
                "start": start,
                "end": end,
            }
            yield Step(batch, done + end, total, cursor, False)
            start = end
        return Batch()

    def _parts(
        self, bucket: Bucket, sets: Sequence[NettingSet], sent: int
    ) -> Iterator[tuple[Batch, int] | None]:
        """The batches after the first `sent` trades, each with the count of trades up to its end."""
        size, end, whole, held = self._close.chunk_size, 0, list[NettingSet](), 0
        for each in sets:
            start, end = end, end + len(each)
            if end <= sent:
                continue
            is_whole = start >= sent and len(each) <= _WHOLE_CHUNKS * size
            if whole and (held >= size or not is_whole):
                yield self._batch(whole), start
                whole, held = [], 0
            if is_whole:
                whole, held = [*whole, each], held + len(each)
            elif group := (yield from self._group_of(each)):
                for at in range(max(0, sent - start), len(each), size):
                    yield self._batch([each[at : at + size]], group), min(end, start + at + size)
            elif start < sent:
                raise _half_sent(bucket)
        if whole:
            yield self._batch(whole), end

    def _group_of(self, netting_set: NettingSet) -> Generator[None, None, dict[str, str]]:
        """Its confirmations' headers. Empty if any of its records could not be sent, and then none may be."""
        context, message_ids = self._close.context, list[str]()
        for part in chunked(netting_set, self._close.chunk_size):
            closed = self.work(self._batch([part]))
            if not closed or (context and len(encode_event(closed[-1].event)) > context.bus.max_record_bytes):
                return {}
            message_ids += [each.message_id for _, confirmations in closed for each in confirmations]
            yield None
        return headers.of_group(message_ids)

    def _batch(self, sets: Sequence[NettingSet], group: Mapping[str, str] = {}) -> Batch:
        return Batch(sets=[[(self._entry(key), how) for key, how in each] for each in sets], group=group)

    def _entry(self, key: str) -> Entry:
        sql = "SELECT entry FROM netting_entries WHERE key = ?"
        return _decode_entry(self._close.sql.execute(sql, (key,)).fetchone()[0])

    def _copy_entries(self, keys: Sequence[str]) -> None:
        self._close.sql.execute("DELETE FROM netting_entries")
        for some in chunked(keys, self._close.chunk_size):
            self._close.sql.executemany(
                "INSERT INTO netting_entries VALUES (?, ?)",
                [(each.key, msgspec.msgpack.encode(each)) for each in self._close.book.entries(some)],
            )

    def work(self, batch: Batch) -> list[Closed[Any]]:
        closer = self._closer()
        return [
            *closer.refused(batch.refused),
            *(closer.net(batch.entries) if batch.entries else ()),
            *(closer.terminate(batch.sets) if batch.sets else ()),
        ]

    def _chunk(
        self,
        context: CloseContext,
        step: Step[Batch],
        closed: list[Closed[Any]],
        last: CycleProgressed | None,
    ) -> Chunk:
        chunk = super()._chunk(context, step, closed, last)
        messages = [
            replace(each, headers={**each.headers, **step.batch.group})
            if headers.GROUP_ID in each.headers
            else each
            for each in chunk.messages
        ]
        return dataclasses.replace(chunk, messages=messages)

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._note_accounts()
        if "bucket" not in progress.cursor:
            self._close.sql.execute("DELETE FROM netting_entries")
        elif not (within := msgspec.convert(progress.cursor, _Within)).start:
            self._close.book.check_ids(self._close.ids)
            self._copy_entries(self._buckets()[0][within.bucket])
        self._close.history.replay(list(map(trade_event, events)), is_last=False)

    def _buckets(self) -> tuple[dict[Bucket, list[str]], set[AccountKey]]:
        """The keys of the electing accounts' swaps, and those of the accounts that have any trade."""
        buckets, holders = defaultdict[Bucket, list[str]](list), set[AccountKey]()
        for key, content in self._close.book.of_accounts(
            self._close.day, [e.account for e in self._elections()]
        ):
            trade = decode_trade(content)
            holders.add((trade.firm, trade.account))
            if span := span_of(trade):
                buckets[trade.firm, trade.account, span].append(key)
        return buckets, holders

    def _note_accounts(self) -> set[str]:
        """Every account that has had trades while it elected. Its election stays good when it has none left."""
        self._close.sql.execute(
            "INSERT OR IGNORE INTO netting_accounts"
            " SELECT account FROM entries WHERE account IN (SELECT value FROM json_each(?))",
            (json.dumps([each.account for each in self._elections()]),),
        )
        return {account for (account,) in self._close.sql.execute("SELECT account FROM netting_accounts")}


def _half_sent(bucket: Bucket) -> BusError:
    """To go on without the rest would leave trades terminated, and their remnants never booked."""
    firm, account, _ = bucket
    return BusError(
        f"the netting of account {account} is half sent, and cannot be finished as it was begun: mend the topic of "
        f"firm {firm}, or go back to the release and the settings that began it, and start the worker again"
    )
