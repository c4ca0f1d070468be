"""Sending one file exactly once: its name goes on the bus, then the file is put, then its receipt follows."""

import hashlib
import re
from collections.abc import Callable, Generator, Iterable
from datetime import UTC, datetime
from functools import partial
from itertools import count
from pathlib import Path

import structlog

from services.delivery.transport import Transport
from services.delivery.uploads import OtherFileError, Upload, put_by_renaming, put_directly, write
from services.runtime.cycles import Cycle
from services.runtime.worker import Pace, Steps
from topics.bus import Bus, Message, Place, read_batches
from topics.catalogue import DELIVERIES, Catalogue
from topics.events.base import event_message
from topics.events.deliveries import (
    CycleDelivered,
    DeliveryEvent,
    Forwarded,
    NameTaken,
    Receipt,
    Uploaded,
    delivery_event,
)
from topics.events.nights import ReportFile
from topics.reading.follower import events_in

_DAYS = re.compile(r"_([0-9]{8})(?=[_.])").findall
log = structlog.get_logger()


class Dispatch:
    def __init__(
        self,
        bus: Bus,
        catalogue: Catalogue,
        commit: Callable[[str, list[Message]], object],
        sent: Callable[[], None],
    ) -> None:
        """`commit` takes a destination's name, and messages about it."""
        self._bus, self._catalogue, self.commit, self._sent = bus, catalogue, commit, sent
        self._place = Place(catalogue.name(DELIVERIES), 0)
        self._digests: dict[tuple[str, str], str] = {}  # by destination and file
        self._receipts: set[tuple[str, str]] = set()
        self._uploaded: set[tuple[str, str]] = set()
        self._cycles: set[CycleDelivered] = set()
        self._forwarded: dict[CycleDelivered, int] = {}
        self._unread, self._last_unread_day = 0, ""
        self.last_day = ""  # the latest in a name that is taken

    def end(self) -> int:
        return self._bus.ends([self._place])[self._place]

    def load(self, start: int, last_day: str) -> Steps:
        """The events before `start` are of cycles that are delivered, and name no day after `last_day`."""
        self._unread, self._last_unread_day, self.last_day = start, last_day, last_day
        for batch in read_batches(self._bus, {self._place: self.end()}, {self._place: start}):
            for event in events_in(batch, delivery_event):
                self._remember(event)
            yield Pace.BUSY

    def recall(self, names: Iterable[str]) -> Steps:
        """Call it before sending these files. If their names may be in the unread events, it reads those."""
        if not self._unread or all(_day_in(name) > self._last_unread_day for name in names):
            return
        earlier = Dispatch(self._bus, self._catalogue, self.commit, self._sent)
        yield from earlier.load(0, "")
        self._digests, self._unread = earlier._digests | self._digests, 0
        self._receipts |= earlier._receipts
        self._uploaded |= earlier._uploaded

    def has_delivered(self, destination: str, cycle: Cycle) -> bool:
        return _delivered(destination, cycle) in self._cycles

    def finish(self, destination: str, cycle: Cycle) -> None:
        self._record(_delivered(destination, cycle))

    def forwarded(self, destination: str, cycle: Cycle) -> int:
        return self._forwarded.get(_delivered(destination, cycle), 0)

    def note_forwarded(self, destination: str, cycle: Cycle, count: int) -> None:
        close_sha256 = _delivered(destination, cycle).close_sha256
        self._record(Forwarded(cycle.number, close_sha256, count, destination=destination))

    def send(
        self,
        transport: Transport,
        path: Path,
        with_receipt: Callable[[str], Iterable[Message]] = lambda name: (),
        *,
        has_arrived: bool = False,
    ) -> Generator[Pace, None, ReportFile]:
        """Send the file under its own name. If other bytes ever had that name, use NAME.2.csv, NAME.3.csv and so on.

        With `has_arrived`, only the receipt is still to be written.
        """
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        for number in count(1):
            name = path.name if number == 1 else f"{path.stem}.{number}{path.suffix}"
            key = transport.name, name
            if key not in self._digests:
                self._record(NameTaken(name, sha256, destination=transport.name))
            if self._digests[key] != sha256:
                continue
            if key in self._receipts:
                return ReportFile(name, sha256)
            try:
                if not has_arrived:
                    yield from self._put(transport, Upload(name, path, sha256))
            except OtherFileError:
                log.warning("name_taken", destination=transport.name, file=name)
                self._record(NameTaken(name, "", destination=transport.name))
                continue
            receipt = Receipt(
                name, sha256, path.stat().st_size, datetime.now(UTC), destination=transport.name
            )
            self._record(receipt, with_receipt(name))
            self._sent()
            log.info("delivered", destination=transport.name, file=name)
            return ReportFile(name, sha256)
        raise RuntimeError("the names have run out")

    def _put(self, transport: Transport, file: Upload) -> Steps:
        """The checksum comes last, so a reader can wait for it."""
        folder, checksums = transport.folder, [file.checksum()] if transport.sends_checksums else []
        if transport.upload == "rename":
            yield from transport.run(partial(put_by_renaming, folder=folder, uploads=[file, *checksums]))
            return
        is_listed = transport.upload == "direct"
        if (transport.name, file.name) not in self._uploaded:
            put = partial(put_directly, later=checksums) if is_listed else partial(write)
            yield from transport.run(partial(put, folder=folder, upload=file))
            if checksums:
                self._record(Uploaded(file.name, destination=transport.name))
        for each in checksums:
            yield from transport.run(partial(write, folder=folder, upload=each))

    def _record(self, event: DeliveryEvent, others: Iterable[Message] = ()) -> None:
        self.commit(event.destination, [event_message(self._catalogue, DELIVERIES, event), *others])
        self._remember(event)

    def _remember(self, event: DeliveryEvent) -> None:
        match event:
            case NameTaken():
                self._digests[event.destination, event.file] = event.sha256
                self.last_day = max(self.last_day, _day_in(event.file))
            case Uploaded():
                self._uploaded.add((event.destination, event.file))
            case Receipt():
                self._receipts.add((event.destination, event.file))
            case Forwarded():
                key = CycleDelivered(event.cycle, event.close_sha256, destination=event.destination)
                self._forwarded[key] = event.count
            case CycleDelivered():
                self._cycles.add(event)


def _day_in(name: str) -> str:
    """Every report's name has its business date. A batch's name is never used again, and counts as having none."""
    return str(["", *_DAYS(name)][-1])


def _delivered(destination: str, cycle: Cycle) -> CycleDelivered:
    return CycleDelivered(
        cycle.number, hashlib.sha256(cycle.close.value).hexdigest(), destination=destination
    )
