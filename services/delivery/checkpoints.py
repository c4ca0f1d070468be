"""The delivery service's checkpoints. They are a cache: without them it only starts more slowly."""

import hashlib
import time
from collections.abc import Callable, Iterable, Mapping
from io import BytesIO
from tempfile import TemporaryFile
from typing import TypeVar

import msgspec
import structlog

from pricing.errors import InputError
from services.delivery.destinations import Queue, Recipient
from services.runtime.checkpoints import history
from services.runtime.checkpoints.topic import CheckpointTopic, Commit, File
from services.runtime.cycles import CycleLog
from services.runtime.firm_service import HOUSE_PARTITION
from services.runtime.service import Service
from services.runtime.worker import StartAgainError, Steps
from services.submissions.checkpoints import checkpoint_topic, delivery_incarnation
from topics.bus import Bus, BusError
from topics.catalogue import DELIVERY_CHECKPOINTS
from topics.events.base import read_struct
from topics.events.checkpoints import CheckpointSaved, Subject

_FORMAT = 1
_REST = 50  # times as long as the last save took, so that saving is a small part of the work
Unpacked = TypeVar("Unpacked")
log = structlog.get_logger()


class Delivered(msgspec.Struct, frozen=True):
    """A partition's receivers have had every cycle before `next_close`."""

    destinations: str  # a digest of their names and first days
    next_close: int
    offset: int  # on `deliveries`. No event of a later cycle comes before it
    last_day: str  # the latest in a name that was taken before that offset, as yyyymmdd
    format: int = _FORMAT


def digest_of(receivers: Iterable[Recipient | Queue], *, has_repository: bool) -> str:
    named = sorted((each.name, each.since) for each in receivers)
    return hashlib.sha256(msgspec.json.encode([named, has_repository])).hexdigest()


class DeliveryCheckpoints:
    def __init__(self, service: Service) -> None:
        self._service, self._catalogue = service, service.catalogue
        self.can_save = self._is_refused = False
        self.rests_until = 0.0

    def cycle_log(self, bus: Bus) -> CycleLog:
        cycle_log = CycleLog(bus, self._catalogue)
        self._latest(bus, HOUSE_PARTITION, "cycles", lambda packed: history.unpack_cycles(packed, cycle_log))
        return cycle_log

    def delivered(self, digests: Mapping[int, str]) -> dict[int, Delivered]:
        """By partition. One whose destinations have changed starts from nothing, as a new one is due every cycle."""
        bus, decode, starts = self._service.bus, msgspec.json.Decoder(Delivered).decode, {}
        self.can_save = not self._is_refused and checkpoint_topic(bus, self._catalogue, 0) is not None
        for partition, digest in digests.items():
            found = self._latest(
                bus, partition, "deliveries", lambda e: read_struct(decode, e, "it", _FORMAT)
            )
            starts[partition] = (
                found if found and found.destinations == digest else Delivered(digest, 0, 0, "")
            )
        return starts

    def _latest(
        self, bus: Bus, partition: int, subject: Subject, unpack: Callable[[bytes], Unpacked]
    ) -> Unpacked | None:
        if not self._service.settings.from_checkpoints:
            return None
        try:
            topic = checkpoint_topic(bus, self._catalogue, partition)
            packed = topic and history.latest_whole(
                topic, subject, delivery_incarnation(bus, self._catalogue)
            )
            return unpack(packed) if packed else None
        except (InputError, ValueError) as error:
            log.warning("checkpoint_passed_over", cause=f"of the {subject}: {error}")
            return None

    def save(
        self,
        partition: int,
        commit: Commit,
        delivered: Delivered | None,
        submissions: Callable[[File], Steps] | None,
    ) -> Steps:
        """The largest goes first, so that the others are found at the topic's end."""
        bus, began = self._service.bus, time.monotonic()
        topic = CheckpointTopic(bus, self._service.place(DELIVERY_CHECKPOINTS, partition))
        incarnation, files = delivery_incarnation(bus, self._catalogue), dict[Subject, File]()
        with TemporaryFile() as large:
            if submissions:
                yield from submissions(large)
                files["submissions"] = large
            if partition == HOUSE_PARTITION and (
                cycles := history.pack_cycles(self._service.cycle_log, None)
            ):
                files["cycles"] = BytesIO(cycles)
            if delivered:
                files["deliveries"] = BytesIO(msgspec.json.encode(delivered))
            try:
                for subject, file in files.items():
                    about = CheckpointSaved(subject=subject, incarnation=incarnation, cycle=-1)
                    yield from topic.put(file, about, commit, {})
            except BusError as error:
                self._is_refused = True
                raise StartAgainError(f"it goes on without saving checkpoints: {error}") from error
        self.rests_until = max(self.rests_until, began) + _REST * (time.monotonic() - began)
