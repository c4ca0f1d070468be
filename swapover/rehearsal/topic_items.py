"""A namespace's output as items, whatever the catalogue's topics hold."""

from collections.abc import Iterator
from functools import partial

from swapover.rehearsal.items import DiffItem, Fields, digest_fields, document_fields, without_offsets
from topics import headers
from topics.bus import Bus, Record, read_batches
from topics.catalogue import CONVERSIONS, CYCLES, DEAD_LETTERS, OUTPUTS, Catalogue, Topic

# The records on cycles tell how the work was shared out and chunked, which two good runs need not agree on.
_COMPARED = tuple(topic for topic in OUTPUTS if topic is not CYCLES)


class TopicItems:
    """Reads up to fixed ends, so it gives the same items each time even while the services run."""

    def __init__(self, bus: Bus, catalogue: Catalogue) -> None:
        self._bus, self._catalogue = bus, catalogue
        self._ends = {topic: bus.ends(catalogue.places(bus.topics(), topic)) for topic in _COMPARED}

    def __iter__(self) -> Iterator[DiffItem]:
        for topic in _COMPARED:
            for record in self.records(topic):
                yield self._dead_letter(record) if topic is DEAD_LETTERS else self._item(topic, record)

    def records(self, topic: Topic) -> Iterator[Record]:
        for batch in read_batches(self._bus, self._ends[topic]):
            yield from batch

    def _item(self, topic: Topic, record: Record) -> DiffItem:
        told = record.headers
        name = self._catalogue.bare(record.topic)
        if topic is not CONVERSIONS and headers.STATUS in told:  # there it is the outcome, which may change
            name += f" {told[headers.STATUS]}"
        return DiffItem(
            told.get(headers.TRADE_ID) or _subject(record),
            name,
            told.get(headers.BUSINESS_DATE, ""),
            record.value,
            partial(_value_fields, record.value),
            told.get(headers.ORIGINAL_TRADE_ID, ""),
        )

    def _dead_letter(self, record: Record) -> DiffItem:
        told = record.headers
        fields = digest_fields(record.value) | {"reason": without_offsets(told.get(headers.REASON, ""))}
        source = without_offsets(told.get(headers.SOURCE) or told.get(headers.SOURCE_TOPIC, ""))
        trade = told.get(headers.TRADE_ID) or source
        return DiffItem(trade, DEAD_LETTERS.name, "", repr(fields).encode(), lambda: fields)


def _subject(record: Record) -> str:
    """What a record with no trade id is about: the source of a rejected message, else its own id."""
    message_id = record.headers.get(headers.MESSAGE_ID, "")
    if record.headers.get(headers.STATUS) == "rejected":
        return document_fields(record.value).get("source", message_id)
    return message_id.removeprefix(f"{record.headers.get(headers.BUSINESS_DATE)}-")


def _value_fields(value: bytes) -> Fields:
    fields = document_fields(value)
    if fields.get("outcome") == "rejected":
        fields.pop("key", None)  # its place in the input
    return fields
