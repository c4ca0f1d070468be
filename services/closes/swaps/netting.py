"""The stage between booking and converting, in which the accounts that elect it are netted."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import msgspec

from conversion.discounting.elections import AccountKey, match_elections
from conversion.swaps.netting.netter import span_of
from conversion.swaps.netting.rules import NettingElection
from services.closes.book.events import Closed
from services.closes.book.intake import decode_trade
from services.closes.book.stages import BookClose, BookStage, Step
from services.closes.book.trades import Entry
from services.closes.swaps.closer import SwapCloser
from topics.bus import Record
from topics.events.conversions import trade_event
from topics.events.cycles import CycleProgressed

# A firm, an account, and the start and end of a swap. Only swaps that have all in common can net together.
Bucket = tuple[str, str, str]


class Batch(NamedTuple):
    entries: list[tuple[Entry, NettingElection]]
    refused: list[tuple[NettingElection, str]]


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

    def steps(self, last: CycleProgressed | None) -> Iterator[Step[Batch]]:
        if (last and not last.cursor) or not self._elections():
            return
        close = self._close
        close.book.check_ids(close.ids)
        buckets, holders = self._buckets()
        elected, refused = match_elections(self._elections(), holders)
        emptied = self._note_accounts() - {account for _, account in holders}
        after = msgspec.convert(last.cursor["after"], Bucket) if last else ("",) * 3
        due = sorted(
            each for each, keys in buckets.items() if len(keys) > 1 and each[:2] in elected and each > after
        )
        done, total = (last.done, last.total) if last else (0, sum(len(buckets[each]) for each in due))
        batch = Batch([], [] if last else [each for each in refused if each[0].account not in emptied])
        for bucket in due:  # a batch has whole buckets, so it may be larger than a chunk
            batch.entries.extend((each, elected[bucket[:2]]) for each in close.book.entries(buckets[bucket]))
            if bucket != due[-1] and len(batch.entries) >= close.chunk_size:
                done += len(batch.entries)
                yield Step(batch, done, total, {"after": list(bucket)}, False)
                batch = Batch([], [])
        yield Step(batch, total, total, {}, True)

    def work(self, batch: Batch) -> list[Closed[Any]]:
        return self._closer().refused(batch.refused) + (
            self._closer().net(batch.entries) if batch.entries else []
        )

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._note_accounts()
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
