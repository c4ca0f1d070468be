"""Dead letters for operators: what is there, sending a corrected message, and setting a record aside."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from conversion.remarks import OTHERS, Heading, under
from conversion.sides import Side
from pricing.errors import InputError
from services.conversion.bad_records import BadRecord, bad_orders, new_letters
from services.runtime.dead_letters import source_name
from services.runtime.previews import Preview, last_run, read_previews
from services.runtime.service import current_cutoffs, require_topics
from swapover.operations.feed import trade_messages
from swapover.operations.status import read_cycles
from topics import headers
from topics.bus import Bus, Message, Place, Record, places_of, read, read_batches
from topics.catalogue import DEAD_LETTERS, DISMISSALS, MARKET, TRADES, Catalogue
from topics.events.dismissals import RecordId, read_dismissal
from topics.events.market import read_market_part
from topics.reading.orders import dismissed_before


@dataclass(frozen=True, slots=True)
class DeadLetter:
    record: Record

    @property
    def id(self) -> str:
        return (
            self.record.headers.get(headers.MESSAGE_ID)
            or f"stray-{self.record.partition}-{self.record.offset}"
        )

    @property
    def source(self) -> RecordId | None:
        """None for a stray record, which no service wrote."""
        told = self.record.headers
        partition, offset = told.get(headers.SOURCE_PARTITION, ""), told.get(headers.SOURCE_OFFSET, "")
        is_whole = headers.SOURCE_TOPIC in told and partition.isdecimal() and offset.isdecimal()
        return RecordId(told[headers.SOURCE_TOPIC], int(partition), int(offset)) if is_whole else None

    def as_json(self) -> dict[str, object]:
        record_headers = self.record.headers
        return {
            "id": self.id,
            "topic": record_headers.get(headers.SOURCE_TOPIC),
            "source": record_headers.get(headers.SOURCE),
            "trade_id": record_headers.get(headers.TRADE_ID),
            "reason": record_headers.get(headers.REASON),
            "bytes": len(self.record.value),
        }


def dead_letters(bus: Bus, catalogue: Catalogue) -> Iterator[DeadLetter]:
    """With those that the next close will write. A preview writes none, but is refused for the same records."""
    yield from map(DeadLetter, read(bus, catalogue.name(DEAD_LETTERS)))
    cutoffs, market = current_cutoffs(bus, catalogue), Place(catalogue.name(MARKET), 0)
    checked = max(
        (each.verdict.market_checked for each in read_cycles(bus, catalogue)[0] if each.verdict), default=0
    )
    bad = [*bad_orders(bus, catalogue, cutoffs), *_foreseen(bus, catalogue)]
    for batch in read_batches(bus, bus.ends([market]), {market: checked}):
        for record in batch:
            try:
                read_market_part(record.value, record.address)
            except InputError as error:
                bad.append((record, error))
    for each in new_letters(bus, catalogue, bad):
        yield DeadLetter(Record(each.topic, 0, 0, each.value, each.key, each.headers, 0))


def _foreseen(bus: Bus, catalogue: Catalogue) -> Iterator[BadRecord]:
    """The records that only a close can find fault with, such as a clash of ids, if a preview since the last has."""
    last = last_run(read_cycles(bus, catalogue)[0])
    ended = (each for each in reversed(read_previews(bus, catalogue)) if each.started and each.has_ended)
    for preview in map(Preview.of, islice(ended, 1)):
        is_current = preview.started.follows == (last.number if last else None)
        for each in under(Heading.DEAD_LETTERS, preview.remarks if is_current else ()):
            if each.subject != OTHERS:
                topic, partition, offset = each.subject.rsplit("-", 2)
                place = Place(f"{catalogue.namespace}.{topic}", int(partition))
                for batch in read_batches(bus, {place: int(offset) + 1}, {place: int(offset)}):
                    yield from ((record, InputError(each.detail)) for record in batch)


def resent_ids(bus: Bus, catalogue: Catalogue) -> set[str]:
    """The dead letters that have been answered. This reads all that the trades topic still holds."""
    places = places_of(bus, catalogue.name(TRADES))
    return {
        found
        for batch in read_batches(bus, bus.ends(places), bus.starts(places))
        for record in batch
        if (found := record.headers.get(headers.RESENDS))
    }


def corrected(catalogue: Catalogue, letter: DeadLetter, content: bytes | None, party: Side) -> list[Message]:
    """`content`, or else the dead letter's own bytes. A new key alone mends a record on the wrong partition."""
    old = letter.record.headers
    if (topic := old.get(headers.SOURCE_TOPIC)) != TRADES.name:
        raise InputError(f"dead letter {letter.id} came from {topic}: publish that data, or the close, again")
    record_headers = {
        headers.SOURCE: source_name(old, letter.record.partition, old.get(headers.SOURCE_OFFSET)),
        headers.RESENDS: letter.id,
        **headers.inherited(old),
        **headers.of_side(headers.side_in(old)),
        **headers.of_side(party),
    }
    return trade_messages(catalogue, letter.record.value if content is None else content, record_headers)


def dismissed_ids(bus: Bus, catalogue: Catalogue) -> set[str]:
    return set(map(str, dismissed_before(bus, catalogue, current_cutoffs(bus, catalogue))))


def dismiss(bus: Bus, catalogue: Catalogue, ids: Sequence[str], by: str, reason: str) -> None:
    require_topics(bus, catalogue, DISMISSALS)
    known = {letter.id: letter.source for letter in dead_letters(bus, catalogue) if letter.source}
    if missing := [name for name in ids if name not in known]:
        raise InputError(f"there is no dead letter {missing[0]}: see `swapover dead-letters list`")
    values = (
        json.dumps({**known[name]._asdict(), "by": by, "reason": reason}) for name in dict.fromkeys(ids)
    )
    events = [read_dismissal(value.encode(), "the dismissal") for value in values]
    bus.publish([Message(catalogue.name(DISMISSALS), each.encode(), partition=0) for each in events])
