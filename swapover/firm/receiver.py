"""A firm's consumer. It reads nothing but the firm's own topics."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from datetime import date
from pathlib import Path
from threading import Event

import structlog

from pricing.errors import InputError
from reports.catalogue import MANIFEST_NAME
from reports.files_out import safe_name, whole_file
from swapover.firm import folders
from swapover.firm.journal import Group, Journal, Night
from topics import headers
from topics.bus import Bus, BusError, BusInterruptedError, Place, Record, read_batches
from topics.catalogue import FIRM_TOPICS, NIGHTS
from topics.events.nights import as_file, read_closing_record
from topics.settings import BusSettings

Booking = Callable[[Group, sqlite3.Connection], object]
JOURNAL_NAME = ".journal.sqlite"
_PAUSE_S = 1.0
log = structlog.get_logger()


class Receiver:
    def __init__(
        self,
        settings: BusSettings,
        firm: str,
        out: Path,
        *,
        book: Booking | None = None,
        rehearsal: bool = False,
        since: date | None = None,
    ) -> None:
        self._firm, self._out, self._book, self._rehearsal = firm, out, book, rehearsal
        self._since, catalogue = since or date.min, settings.catalogue
        self._nights = catalogue.firm_topic(NIGHTS, firm)
        self._topics = [catalogue.firm_topic(topic, firm) for topic in FIRM_TOPICS]
        self._checked_before = 0  # Every earlier cycle is complete, and has its manifest.
        with ExitStack() as stack:
            self._bus: Bus = stack.enter_context(closing(settings.open(firm=firm)))
            if not self._bus.topics().keys() & {self._nights, *self._topics}:
                raise BusError(
                    f"firm {firm} has no topic in {catalogue.namespace} that this login may read: check --firm and "
                    f"--namespace, or have the house run `swapover topics create --firm {firm}`"
                )
            out.mkdir(parents=True, exist_ok=True)
            owner = f"{'a rehearsal' if rehearsal else 'the messages'} of firm {firm}"
            self.journal = stack.enter_context(closing(Journal(out / JOURNAL_NAME, owner)))
            self.close = stack.pop_all().close

    def catch_up(self, stop: Event | None = None) -> bool:
        """Take all that was sent, and say whether there was any. A closing record is read before its messages."""
        known, has_news = self._bus.topics(), False
        folders.finish(self.journal, self._out)
        self._hand_over()
        for topic in (self._nights, *self._topics):
            if topic in known:
                has_news |= self._read(topic, stop)
            if topic == self._nights and has_news:
                known = self._bus.topics()  # The cycle may have made the firm's other topics just now.
        return has_news

    def nights(self) -> list[Night]:
        """Each that is complete gets its manifest in the folder, after all its groups."""
        nights = self.journal.nights(self._checked_before)
        for night in nights:
            if night.state == "complete" and night.record:
                name = MANIFEST_NAME.format(
                    firm=safe_name(self._firm), day=night.business_date, cycle=night.cycle
                )
                if not (self._out / name).is_file() or (self._out / name).read_bytes() != as_file(
                    night.record
                ):
                    with whole_file(self._out / name) as file:
                        file.write(as_file(night.record))
        return nights

    def follow(self, stop: Event) -> Iterator[Night]:
        """Each night, whenever its state changes. It waits out a broker that is away."""
        states: dict[int, str] = {}
        is_first = True
        while not stop.is_set():
            began = time.monotonic()
            try:
                has_news = self.catch_up(stop)
            except BusInterruptedError as error:
                log.warning("waiting_for_broker", cause=str(error))
                has_news = True
            nights = self.nights() if has_news or is_first else []
            yield from (each for each in nights if states.get(each.cycle) != each.state)
            states |= {each.cycle: each.state for each in nights}
            if nights:
                self._checked_before = next((e.cycle for e in nights if e.needs_attention), nights[-1].cycle)
            is_first = False
            stop.wait(max(0.0, began + _PAUSE_S - time.monotonic()))

    def _read(self, topic: str, stop: Event | None) -> bool:
        info, journal, has_news = self._bus.require(topic), self.journal, False
        places = [Place(topic, partition) for partition in range(info.partitions)]
        starts = self._bus.starts(places)
        for place in places:
            if (offset := journal.resume(place, info.incarnation)) is not None:
                starts[place] = offset
        ends = self._bus.ends(places)
        with closing(read_batches(self._bus, ends, starts)) as batches:
            for batch in batches:
                if stop and stop.is_set():
                    return has_news
                with journal.transaction():
                    for record in batch:
                        self._take(record)
                    for place, offset in {each.place: each.offset for each in batch}.items():
                        journal.move_to(place, info.incarnation, offset + 1)
                if batch:
                    has_news = True
                    self._hand_over()
        for place in places:  # The last offsets may be those of transactions' markers.
            if starts[place] < ends[place]:
                journal.move_to(place, info.incarnation, ends[place])
        return has_news

    def _take(self, record: Record) -> None:
        told = record.headers
        if headers.REHEARSAL in told and not self._rehearsal:
            raise InputError(
                f"{record.address} is of a rehearsal, which must not be booked: give --rehearsal to take it"
            )
        try:
            day = date.fromisoformat(told.get(headers.BUSINESS_DATE, ""))
        except ValueError:
            day = None
        if not (day and told.get(headers.MESSAGE_ID) and told.get(headers.CYCLE, "").isdecimal()):
            log.warning("stray_record_skipped", cause=f"no close sent {record.address}")
        elif day < self._since:
            return
        elif record.topic == self._nights:
            self.journal.add_closing_record(record, read_closing_record(record.value, record.address))
        else:
            self.journal.add_message(record)

    def _hand_over(self) -> None:
        groups = self.journal.whole_groups()
        if self._book:
            for group in groups:
                with self.journal.transaction():
                    self._book(group, self.journal.sql)
                    self.journal.hand_over(group)
        elif groups:
            folders.hand_over(self.journal, self._out, groups)
