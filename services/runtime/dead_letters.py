"""Dead letters: the bytes of a refused record, with where it was and why."""

from collections.abc import Iterator, Mapping

from topics import headers
from topics.bus import Bus, Message, Place, Record, read_batches
from topics.catalogue import DEAD_LETTERS, TRADES, Catalogue, Topic
from topics.events.dismissals import RecordId

MAX_NAME_LENGTH = 1000  # of a source or an account, which keeps an event within the size of a record
_MAX_HEADER_LENGTH = 2000


def dead_letter(catalogue: Catalogue, refused: Record, reason: str, trade_id: str = "") -> Message:
    topic = catalogue.bare(refused.topic)
    told = {
        headers.MESSAGE_ID: str(record_id(catalogue, refused)),
        headers.TYPE: headers.DEAD_LETTER,
        headers.REASON: reason,
        headers.TRADE_ID: trade_id,
        headers.SOURCE: refused.headers.get(headers.SOURCE, ""),
        **headers.of_side(headers.side_in(refused.headers)),
        headers.ACCOUNT: refused.headers.get(headers.ACCOUNT, ""),
        headers.SOURCE_TOPIC: topic,
        headers.SOURCE_PARTITION: str(refused.partition),
        headers.SOURCE_OFFSET: str(refused.offset),
        **headers.inherited(refused.headers),
    }
    return Message(
        catalogue.name(DEAD_LETTERS),
        refused.value,
        refused.key and refused.key[:_MAX_HEADER_LENGTH],
        {name: value[:_MAX_HEADER_LENGTH] for name, value in told.items() if value},
        refused.partition,
    )


def record_id(catalogue: Catalogue, record: Record) -> RecordId:
    return RecordId(catalogue.bare(record.topic), record.partition, record.offset)


def letter_id(topic: str, partition: int, offset: int) -> str:
    return str(RecordId(topic, partition, offset))


def letters_from(
    bus: Bus, catalogue: Catalogue, source: Place, start: int = 0
) -> Iterator[dict[int, Record]]:
    """In batches, the dead letters from `start` on of the records of `source`, by the offset that each names."""
    topic, place = catalogue.bare(source.topic), Place(catalogue.name(DEAD_LETTERS), source.partition)
    for batch in read_batches(bus, bus.ends([place]), {place: max(start, bus.starts([place])[place])}):
        ours = (letter for letter in batch if letter.headers.get(headers.SOURCE_TOPIC) == topic)
        yield {
            int(at): each for each in ours if (at := each.headers.get(headers.SOURCE_OFFSET, "")).isdecimal()
        }


def lettered_offsets(bus: Bus, catalogue: Catalogue, source: Place) -> Iterator[list[int]]:
    """In batches, the offsets of the records of `source` that have a dead letter."""
    return map(list, letters_from(bus, catalogue, source))


def is_letter_of(letter: Record, record: Record) -> bool:
    """It compares bytes, because on a copy of a cluster a record may not have the offset that its letter names."""
    size = letter.headers.get(headers.TRUNCATED_FROM, str(len(letter.value)))
    return size == str(len(record.value)) and record.value.startswith(letter.value)


def source_name(told: Mapping[str, str], partition: int, offset: object, topic: Topic = TRADES) -> str:
    """What users call an input record: its publisher's name for it, or else its place."""
    return told.get(headers.SOURCE, "")[:MAX_NAME_LENGTH] or f"{topic.name}[{partition}]@{offset}"
