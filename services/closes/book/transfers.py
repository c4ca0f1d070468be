"""The stage after booking, in which positions move between accounts. On one partition or many, it rules alike."""

import json
import zlib
from collections.abc import Generator, Iterable, Iterator, Sequence

import msgspec
import numpy as np
from pydantic import JsonValue

from conversion.transfers import Claim, Ruling
from services.closes.book.claims import Claims, letter_of
from services.closes.book.earlier_closes import earlier_closes, keeps_ledger
from services.closes.book.exchange import Exchange
from services.closes.book.trades import REJECTION_MARK, TradeBook
from services.closes.contract import Chunk, CloseContext
from services.runtime.dead_letters import dead_letter
from services.runtime.parallel import chunked
from topics.bus import Message, Place, Record, read_batches
from topics.catalogue import TRADES
from topics.events.base import Totals
from topics.events.cycles import CycleProgressed
from topics.reading.orders import dismissed_before

_SUBJECTS_IN_A_CHUNK = 200  # their rulings are in the chunk's cursor, from which a rebuild applies them


class _Heard(msgspec.Struct):
    """A partition's first word: checksums of the ids in its news, and the dead letters that it was sent again."""

    checksums: bytes
    resent: list[str]


class Transfers:
    """It has a chunk only where it changes something."""

    name = "transfers"

    def __init__(self, context: CloseContext, book: TradeBook, exchange: Exchange) -> None:
        self._context, self._exchange = context, exchange
        self._claims = Claims(book, earlier_closes(context.started).intake, context.partition)

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk | None]:
        context, own = self._context, last if last and last.stage == self.name else None
        if not keeps_ledger(context.started) or (own and own.done == own.total):
            return
        claims, letters = yield from self._gather(has_spoken=own is not None)
        dismissed = set(map(str, dismissed_before(context.bus, context.catalogue, context.started.cutoffs)))
        letters += dismissed
        after, done = (str(own.cursor["after"]), own.done) if own else ("", 0)
        standing = [each for each in claims if each.kind != "unapplied" or letter_of(each) not in letters]
        ruled = self._claims.own_rulings(standing, waits=True, dismissed=dismissed)
        found = [each for each in ruled.items() if each[0] > after]
        lifted = self._claims.holds_of(letters)
        batches = list(chunked(found, _SUBJECTS_IN_A_CHUNK)) or [[]] * bool(lifted or own)
        for number, batch in enumerate(batches, done + 1):
            cursor = {"after": batch[-1][0] if batch else after, "lifted": lifted, "rulings": dict(batch)}
            chunk = Chunk(
                self._letters(batch), self.name, number, done + len(batches), _as_json(cursor), Totals()
            )
            self._apply(chunk.cursor)
            lifted = []
            yield chunk

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._apply(progress.cursor)

    def _apply(self, cursor: object) -> None:
        stated = msgspec.convert(cursor, _Cursor)
        self._claims.lift(stated.lifted)
        for subject, found in sorted(stated.rulings.items()):
            self._claims.apply(subject, found, self._context.started.business_date)

    def _gather(self, *, has_spoken: bool) -> Generator[None, None, tuple[list[Claim], list[str]]]:
        """Every partition's claims on the ids that are in question, and the dead letters that have been resent."""
        own = self._claims
        if not (swap := self._exchange.of(self._context, is_silent=has_spoken)):
            return own.on(own.claimed()), own.resent()
        heard = yield from swap(
            1, _Heard, lambda: _Heard(_checksums(own.in_the_news()).tobytes(), own.resent())
        )
        others = [
            np.frombuffer(each.checksums, "<u4") for p, each in heard.items() if p != self._context.partition
        ]
        named = yield from swap(2, list[str], lambda: sorted(own.claimed() | self._among(others)))
        letters = [letter for each in heard.values() for letter in each.resent]
        if not (subjects := {subject for each in named.values() for subject in each}):
            return [], letters
        claims = yield from swap(3, list[Claim], lambda: own.on(subjects))
        return [claim for _, each in sorted(claims.items()) for claim in each], letters

    def _among(self, others: Sequence[np.ndarray]) -> set[str]:
        """This partition's ids that may be in the news of another. One that only shares a checksum does no harm."""
        if not len(wanted := np.concatenate([np.empty(0, "<u4"), *others])):
            return set()
        known = [each for each in self._claims.known() if not each.startswith(REJECTION_MARK)]
        return {known[at] for at in np.flatnonzero(np.isin(_checksums(known), wanted))}

    def _letters(self, batch: Iterable[tuple[str, list[Ruling]]]) -> list[Message]:
        context, letters = self._context, dict[int, Message]()
        place = Place(context.catalogue.name(TRADES), context.partition)
        for claim, reason in (
            (e.claim, e.reason) for _, found in batch for e in found if e.action == "reject"
        ):
            name = claim.subject if claim.kind == "event" else claim.trade_id
            if claim.record:
                for records in read_batches(
                    context.bus, {place: claim.record[1] + 1}, {place: claim.record[1]}
                ):
                    letters |= {e.offset: dead_letter(context.catalogue, e, reason, name) for e in records}
        return list(letters.values())


class _Cursor(msgspec.Struct):
    lifted: list[str]
    rulings: dict[str, list[Ruling]]


def _as_json(value: object) -> dict[str, JsonValue]:
    return dict(json.loads(msgspec.json.encode(value)))


def _checksums(ids: Iterable[str]) -> np.ndarray:
    return np.fromiter((zlib.crc32(each.encode()) for each in ids), "<u4")
