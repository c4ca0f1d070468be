"""Trades from the bus into a partition's book: read on arrival, and applied when a close takes them."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import msgspec
from msgspec.structs import replace

from conversion.discounting.program import DiscountingProgram
from conversion.programs import check_settings
from conversion.swaps.program import SwapProgram
from services.closes.book.earlier_closes import earlier_closes, keeps_ledger
from services.closes.book.history import READING, History, past_rejections
from services.closes.book.intake import Intake, Notice
from services.closes.book.news import News
from services.closes.book.trades import TradeBook
from services.closes.contract import BOOKING, Chunk, CloseContext, Staged
from services.closes.jobs import booked_range, booking_chunks
from services.runtime.dead_letters import MAX_NAME_LENGTH, dead_letter, lettered_offsets, source_name
from services.runtime.state import DamagedStateError
from topics import headers
from topics.bus import Message, Place, Record, read_batches
from topics.catalogue import TRADES
from topics.events.cycles import CycleProgressed
from topics.partitioner import partition_for

_PROGRAMS: dict[object, type[SwapProgram | DiscountingProgram]] = {
    "swaps": SwapProgram,
    "discounting": DiscountingProgram,
}
_MAX_TERMS_BYTES = 2**20  # keeps a trade's event within the size of a record


def book_program(settings: Mapping[str, Any]) -> SwapProgram | DiscountingProgram:
    """That of a close which goes through the book."""
    return check_settings(_PROGRAMS[settings["kind"]], settings, str(settings.get("name")))


class _Read(msgspec.Struct, array_like=True, gc=False):
    program: bytes  # a digest of the one under which the message was judged
    notices: list[Notice]


_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(_Read).decode


class TradeReader:
    """What may enter the book depends on the program. Under one that is not for swaps, nothing is read yet."""

    def __init__(self, program: Mapping[str, Any]) -> None:
        self._program = program
        self.digest = hashlib.sha256(msgspec.json.encode((READING, program), order="sorted")).digest()[:8]

    @cached_property
    def _intake(self) -> Intake:
        return Intake(book_program(self._program))

    def __call__(self, record: Record, partitions: int) -> Staged:
        if self._program.get("kind") not in _PROGRAMS:
            return Staged(_encode(_Read(b"", [])))
        notices = self.notices(record, partitions)
        data = _encode(_Read(self.digest, notices))
        refused = next((notice for notice in notices if notice.problem and not notice.superseded), None)
        return Staged(data, refused.problem, refused.trade_id or "") if refused else Staged(data)

    def notices(self, record: Record, partitions: int) -> list[Notice]:
        told = record.headers
        source = source_name(told, record.partition, record.offset)
        if headers.FAULT in told:
            problem = told[headers.FAULT][:MAX_NAME_LENGTH] or "it could not be read"
            return [Notice(source, told.get(headers.TRADE_ID, "")[:MAX_NAME_LENGTH] or None, problem=problem)]
        notices = self._intake.read(record.value, source, headers.side_in(told))
        if headers.ACCOUNT in told:
            notices = [each for each in notices if (each.account or "") == told[headers.ACCOUNT]] or notices
        if resends := told.get(headers.RESENDS):
            notices = [replace(each, resends=resends[:MAX_NAME_LENGTH]) for each in notices]
        return [_checked(notice, record.partition, partitions) for notice in notices]


def _checked(notice: Notice, partition: int, partitions: int) -> Notice:
    if len(notice.account or "") + len(notice.firm or "") > MAX_NAME_LENGTH:
        return Notice(notice.source, notice.trade_id, problem="the firm's or the account's id is too long")
    if notice.problem or notice.account is None:
        return notice
    if len(notice.trade) > _MAX_TERMS_BYTES:
        return notice.refused(f"its terms take more than {_MAX_TERMS_BYTES:,} bytes")
    if (home := partition_for(notice.account.encode(), partitions)) != partition:
        return notice.refused(
            f"on the wrong partition: account {notice.account} belongs on {home}, not {partition}. Key trades by "
            "position account, with the partitioner of Kafka's Java client (murmur2)"
        )
    return notice


def is_own(context: CloseContext, account: str) -> bool:
    return partition_for(account.encode(), len(context.started.cutoffs[TRADES.name])) == context.partition


class Booking:
    """A cycle's first stage: the staged trades before the cut-off enter the book, in offset order."""

    name = BOOKING

    def __init__(self, context: CloseContext, book: TradeBook) -> None:
        self._context, self._book, self._reader = context, book, TradeReader(context.started.program)
        self._history = History(context.state.connection, book)
        self._intake, self._is_ordered = earlier_closes(context.started).intake, keeps_ledger(context.started)
        self._place = Place(context.catalogue.name(TRADES), context.partition)

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk]:
        return booking_chunks(self._context, TRADES, last, self._take_in)

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._apply(*booked_range(progress), self._past_rejections)

    def _take_in(self, start: int, count: int) -> list[Message]:
        refusals = self._apply(start, count, {})
        unanswered = refusals.keys() - self._lettered if refusals else set()
        return [
            dead_letter(self._context.catalogue, r, *refusals[r.offset]) for r in self._originals(unanswered)
        ]

    def _apply(self, start: int, count: int, rejected: Mapping[str, Notice]) -> dict[int, tuple[str, str]]:
        """Returns each refused record's reason and trade id, by offset. `rejected` outranks today's reading."""
        context = self._context
        rows = {
            at: _decode(data) for at, data in context.state.take_staged(TRADES, context.cutoff(TRADES), count)
        }
        if len(rows) != count:
            raise DamagedStateError(f"it holds {len(rows)} of the next {count} records of {self._place}")
        # Only the close's own program may decide, whatever the worker had when the message arrived.
        for record in self._originals(
            {at for at, read in rows.items() if read.program != self._reader.digest}
        ):
            rows[record.offset].notices = self._reader.notices(
                record, len(context.started.cutoffs[TRADES.name])
            )
        refusals: dict[int, tuple[str, str]] = {}
        news = News(self._book, self._intake, is_ordered=self._is_ordered)
        for ordinal, (offset, read) in enumerate(rows.items(), start):
            for number, notice in enumerate(read.notices):
                place = f"{context.partition:04}-{ordinal:012}-{number:06}"
                taken = notice
                if place in rejected:
                    self._history.set_aside(notice)
                    taken = replace(
                        rejected[place], status=notice.status, stamp=notice.stamp, names=notice.names
                    )
                if problem := news.apply(taken, place, (context.partition, offset)):
                    refusals.setdefault(offset, (problem, notice.trade_id or ""))
        self._history.note_read_until(max(rows) + 1)
        return refusals

    @cached_property
    def _past_rejections(self) -> dict[str, Notice]:
        return past_rejections(self._context)

    @cached_property
    def _lettered(self) -> set[int]:
        context = self._context
        return {
            offset
            for batch in lettered_offsets(context.bus, context.catalogue, self._place)
            for offset in batch
        }

    def _originals(self, offsets: set[int]) -> Iterator[Record]:
        if offsets:
            for batch in read_batches(
                self._context.bus, {self._place: max(offsets) + 1}, {self._place: min(offsets)}
            ):
                yield from (record for record in batch if record.offset in offsets)
