"""Sending each firm its closing record, once."""

from collections import defaultdict
from collections.abc import Generator, Sequence
from itertools import chain

import msgspec
import structlog

from reports.files_out import safe_name
from services.closes.closing_records import ClosingRecords
from services.runtime.parallel import chunked
from services.runtime.topic_checks import firm_topics_ready, in_brief
from services.runtime.worker import Pace
from topics import headers
from topics.bus import Bus, BusError, Fault, Message, Place, Record, read_batches
from topics.catalogue import EOD_CLOSE, FIRM_TOPICS, NIGHTS, Catalogue, firm_in, kafka_name
from topics.events.nights import closing_message
from topics.reading.backwards import read_backwards

_TOPICS_PER_TURN = 50
_TAIL = 4  # offsets
log = structlog.get_logger()


class NightsPublisher:
    """One is made for each writer, after the earlier writers are fenced."""

    def __init__(self, bus: Bus, catalogue: Catalogue) -> None:
        self._bus, self._catalogue = bus, catalogue
        self._sent_before: dict[str, int] = {}  # by topic, the last cycle of the earlier writers

    def messages(self, records: ClosingRecords) -> Generator[Pace, None, dict[str, Message]]:
        """By firm. Under ACLs that are older than these topics there are none, and only reports are written."""
        cycle = records.cycle
        try:
            due = yield from self._due(records)
            if due:
                yield from records.read_messages()
        except BusError as error:
            log.warning("closing_records_not_sent", cycle=cycle.number, cause=str(error))
            return {}
        messages, inherited = {}, records.inherited
        for topic, firm in due.items():
            message = closing_message(topic, records.record(firm), self._bus.max_record_bytes)
            if len(message.value) > self._bus.max_record_bytes:
                log.error("closing_records_not_sent", cycle=cycle.number, cause=f"too large for {topic}")
                continue
            messages[firm] = msgspec.structs.replace(message, headers={**message.headers, **inherited})
        return messages

    def _due(self, records: ClosingRecords) -> Generator[Pace, None, dict[str, str]]:
        """By topic, each wanted firm that is in the cycle or has a topic, and can be sent a record that it lacks."""
        catalogue, known = self._catalogue, self._bus.topics()
        prefix = catalogue.firm_prefix(NIGHTS)
        if prefix + EOD_CLOSE.name in known:
            raise BusError(f"{catalogue.name(NIGHTS)} is another namespace")
        parts = {
            name.removeprefix(catalogue.firm_prefix(topic))
            for topic in (*FIRM_TOPICS, NIGHTS)
            for name in catalogue.among(topic, known)
        }
        firms = {prefix + part: firm for part in parts if (firm := firm_in(part)) is not None}
        firms |= {prefix + kafka_name(firm): firm for firm in records.firms}
        due, faults = dict[str, str](), list[Fault]()
        wanted = sorted(topic for topic, firm in firms.items() if records.is_wanted(safe_name(firm)))
        for topics in chunked(wanted, _TOPICS_PER_TURN):
            faults += [e for e in firm_topics_ready(self._bus, topics, writing=True) if not e.is_warning]
            sound = sorted(set(topics) - {fault.topic for fault in faults})
            self._look_back([topic for topic in sound if topic not in self._sent_before])
            due |= {topic: firms[topic] for topic in sound if self._sent_before[topic] < records.cycle.number}
            yield Pace.BUSY
        for line in in_brief(faults):
            log.warning("closing_records_not_sent", cycle=records.cycle.number, cause=line)
        return due

    def _look_back(self, topics: Sequence[str]) -> None:
        """The topics decide, since the group's offsets can expire or be reset. Their tails share one reader."""
        places, tails = [Place(topic, 0) for topic in topics], defaultdict[Place, list[Record]](list)
        ends = self._bus.ends(places)
        starts = {place: max(start, ends[place] - _TAIL) for place, start in self._bus.starts(places).items()}
        for record in chain.from_iterable(read_batches(self._bus, ends, starts)):
            tails[record.place].insert(0, record)
        for place in places:
            earlier = read_backwards(self._bus, place, most=8, span=_TAIL) if starts[place] else ()
            numbers = (record.headers.get(headers.CYCLE, "") for record in chain(tails[place], earlier))
            self._sent_before[place.topic] = next((int(each) for each in numbers if each.isdecimal()), -1)
