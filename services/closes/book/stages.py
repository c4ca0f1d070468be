"""The stages of a close of the book. The bus runs each a chunk at a time, and the files run it on every core."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from pydantic import JsonValue

from conversion.controls import Control
from conversion.discounting.program import DiscountingProgram
from conversion.programs.sections import Ids
from conversion.remarks import Remark
from conversion.swaps.program import SwapProgram
from services.closes.book.earlier_closes import earlier_closes, id_suffix, other_currencies
from services.closes.book.events import Closed, EventHead, account_event, closed_messages, grouped_messages
from services.closes.book.history import History
from services.closes.book.trades import CHUNK_SIZE, REJECTION_MARK, Entry, TradeBook
from services.closes.contract import Chunk, CloseContext
from services.runtime.cycles import MAIN_STAGE
from services.runtime.state import DamagedStateError
from topics.bus import Record
from topics.events.conversions import TRADE_CLOSED_FORMAT, TradeClosed, totals_of, trade_event
from topics.events.cycles import CycleProgressed

Batch = TypeVar("Batch")
_READMITS = "readmits"  # in the cursor of a first chunk, if it booked what an earlier release rejected


@dataclass(frozen=True, slots=True)
class BookClose:
    """What the stages of one close share."""

    sql: sqlite3.Connection
    book: TradeBook
    day: date
    ids: Ids
    chunk_size: int = CHUNK_SIZE
    context: CloseContext | None = None  # None on files, where the book is thrown away after the close

    @classmethod
    def on_bus(cls, context: CloseContext) -> Self:
        sql, started = context.state.connection, context.started
        book = TradeBook(sql, earlier_closes(started).days, other_currencies=other_currencies(started))
        return cls(
            sql,
            book,
            started.business_date,
            Ids.model_validate(started.program["ids"]),
            context.chunk_size,
            context,
        )

    @property
    def history(self) -> History:
        return History(self.sql, self.book)


class Step(NamedTuple, Generic[Batch]):
    """A batch of a stage's work, and how far the stage has got once that is done."""

    batch: Batch
    done: int
    total: int
    cursor: dict[str, JsonValue]
    is_last: bool


class TradeCloser(Protocol):
    @property
    def program(self) -> SwapProgram | DiscountingProgram: ...

    @property
    def business_date(self) -> date: ...

    def controls(self) -> list[Control]: ...

    def close(self, entries: Sequence[Entry]) -> list[Closed[TradeClosed]]: ...

    def remarks(self, events: Sequence[TradeClosed]) -> Iterator[Remark]: ...


Closer = TypeVar("Closer", bound=TradeCloser)


class BookStage(ABC, Generic[Closer, Batch]):
    name: str
    title: str  # of its progress bar

    def __init__(self, close: BookClose, closer: Callable[[], Closer]) -> None:
        """A replay never calls `closer`, so it needs no market."""
        self._close, self._closer = close, closer

    @abstractmethod
    def steps(self, last: CycleProgressed | None) -> Iterator[Step[Batch] | None]:
        """Those after the stage's own `last` chunk, or else all. None waits for other partitions."""

    @abstractmethod
    def work(self, batch: Batch) -> list[Closed[Any]]:
        """It must not touch the state, because on files it runs in another process."""

    def changes(self, events: Sequence[Any]) -> Any:
        """What `apply` needs of the events. On files, only this is sent back from the other process."""
        return events

    def apply(self, changes: Any) -> None:
        self._close.book.record(changes)

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk | None]:
        if (context := self._close.context) is None:
            raise TypeError("a close on files has no chunks")
        for step in self.steps(last if last and last.stage.startswith(self.name) else None):
            if step is None:
                yield None
                continue
            closed = self.work(step.batch)
            self.apply(self.changes([event for event, _ in closed]))
            yield self._chunk(context, step, closed, last)

    def _chunk(
        self,
        context: CloseContext,
        step: Step[Batch],
        closed: list[Closed[Any]],
        last: CycleProgressed | None,
    ) -> Chunk:
        messages = list(grouped_messages(context.catalogue, closed, id_suffix(context.started)))
        events = [event for event, _ in closed]
        remarks = partial(self._closer().remarks, events)
        return Chunk(
            messages, self.name, step.done, step.total, step.cursor, totals_of(events), step.is_last, remarks
        )


def refusals_chunk(context: CloseContext, stage: str, source: str, reasons: Mapping[str, str]) -> Chunk:
    """The one chunk of a stage that applies orders. `reasons` says, by account, why an order could not be applied."""
    started, suffix = context.started, id_suffix(context.started)
    head = EventHead(
        TRADE_CLOSED_FORMAT, str(started.program["name"]), started.business_date, started.timestamp
    )
    events = [account_event(head, source, None, each, "rejected", reasons[each]) for each in sorted(reasons)]
    messages = [
        message for each in events for message in closed_messages(context.catalogue, Closed(each), suffix)
    ]
    return Chunk(messages, stage, 0, 0, {}, totals_of(events))


class Converting(BookStage[Closer, list[Entry]]):
    """Every entry of the book goes through the closer, in the order of their keys."""

    name, title = MAIN_STAGE, "Converting"

    def steps(self, last: CycleProgressed | None) -> Iterator[Step[list[Entry]]]:
        close, book, history = self._close, self._close.book, self._close.history
        cursor: dict[str, JsonValue] = {}
        if last is None and close.context and history.readmit(close.context.partition):
            cursor[_READMITS] = True
        if last and last.done == last.total:
            return
        book.check_ids(close.ids)
        after, done, total = (str(last.cursor["after"]), last.done, last.total) if last else ("", 0, 0)
        # Another release may have begun the stage, and rejected other messages than this one does.
        if not after or after.startswith(REJECTION_MARK) or history.unreported_rejections():
            total = done + book.count(close.day, after)
        while True:
            entries = book.page(close.day, after, close.chunk_size)
            if len(entries) != min(close.chunk_size, total - done):
                raise DamagedStateError(
                    f"its book has {len(entries)} trades where {total - done} are left to do"
                )
            done, after = done + len(entries), entries[-1].key if entries else after
            yield Step(entries, done, total, {"after": after, **cursor}, done == total)
            if done == total:
                return
            cursor = {}

    def work(self, batch: list[Entry]) -> list[Closed[Any]]:
        return self._closer().close(batch) if batch else []

    def changes(self, events: Sequence[TradeClosed]) -> Any:
        return events if self._close.context else ()

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._replay(progress, list(map(trade_event, events)))

    def _replay(self, progress: CycleProgressed, events: list[TradeClosed]) -> None:
        if _READMITS in progress.cursor:
            self._close.history.readmit(progress.partition)
        self._close.history.replay(events, is_last=progress.done == progress.total)
