"""What the services have in common: their settings, and being a group that works through topics."""

import re
import socket
import zlib
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import ClassVar

import structlog
from prometheus_client.core import Metric
from pydantic import Field

from pricing.errors import InputError
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.dead_letters import is_letter_of, letters_from
from services.runtime.topic_checks import in_brief, refuse_unsafe, shared_faults
from services.runtime.worker import Pace, Steps, Worker
from topics import headers
from topics.bus import (
    Bus,
    BusError,
    Identity,
    Member,
    Message,
    Place,
    Record,
    Writer,
    has_topic,
    places_of,
    read_batches,
)
from topics.catalogue import CUT_OFF_TOPICS, DEAD_LETTERS, SHARED_TOPICS, TRADES, Catalogue, Layout, Topic
from topics.settings import Settings

log = structlog.get_logger()


class ServiceSettings(Settings):
    program: str
    changes: tuple[str, ...] = ()  # to the program, each KEY=VALUE
    state: Path = Path(".swapover")
    chunk_size: int = Field(default=500, ge=1, le=20_000)  # trades in a transaction
    from_checkpoints: bool = True  # without it, state that is lost is built from the whole history
    parties: Path | None = None  # reference data for SDR records
    reports: Path | None = None  # by default, <namespace>-reports
    delivery: Path | None = None  # the file of destinations; with it, `run all` delivers
    rehearsal: bool = False  # without it, the SDR reporter refuses a rehearsal's events
    http_port: int | None = Field(default=None, ge=0, le=65_535)
    http_host: str = "127.0.0.1"
    worker_id: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,199}$")

    @property
    def identity(self) -> Identity:
        """Without a name of its own, a worker is known by where its state is."""
        if self.worker_id:
            return Identity(self.worker_id, is_unique=True)
        host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())
        return Identity(f"{host}-{zlib.crc32(bytes(self.state.resolve())):08x}", is_unique=False)


class Service(ABC):
    name: ClassVar[str]
    handles: ClassVar[str]  # what `handled` counts
    inputs: ClassVar[tuple[Topic, ...]]  # the group shares out the first; the others' partitions go with it

    def __init__(self, bus: Bus, catalogue: Catalogue, settings: ServiceSettings) -> None:
        self.bus, self.catalogue, self.settings = bus, catalogue, settings
        self.group = catalogue.group(self.name)
        self.handled = 0  # by this process
        self.dead_letters = 0
        self._cycle_log: CycleLog | None = None

    def prepare(self) -> None:
        """Called once the bus answers, before any partition is served."""
        check_layout(self.bus, self.catalogue)
        for warning in in_brief(refuse_unsafe(shared_faults(self.bus, self.catalogue))):
            log.warning("topic_settings", service=self.name, detail=warning)

    def refresh(self) -> None:
        """Called before each round of the partitions."""
        if self._cycle_log:
            self._cycle_log.refresh()

    @property
    def cycle_log(self) -> CycleLog:
        """Once it has been asked for, it is kept up to date."""
        self._cycle_log = self._cycle_log or self.open_cycle_log(self.bus)
        return self._cycle_log

    def open_cycle_log(self, bus: Bus) -> CycleLog:
        return CycleLog(bus, self.catalogue)

    def join(self) -> Worker:
        return Worker(self.member(), self.group, self.serve)

    def member(self) -> Member:
        return self.bus.join(self.group, self.catalogue.name(self.inputs[0]), self.settings.identity)

    @abstractmethod
    def serve(self, partition: int, writer: Writer) -> Steps:
        """The task of one partition. It never returns."""

    def is_idle(self) -> bool:
        """Whether the whole group, and not only this worker, has dealt with all there is."""
        return not any(self.lag(self.bus).values())

    def lag(self, bus: Bus) -> dict[Place, int]:
        return group_lag(bus, self.catalogue, self.name, self.inputs)

    def cycles_seen(self) -> list[Cycle]:
        """The cycles whose outcome decides this process's exit status."""
        return []

    def faults(self) -> list[str]:
        """What it could not do, and will try again."""
        return []

    def metrics(self) -> Iterable[Metric]:
        """The service's own metrics. Another thread asks for them."""
        return ()

    def place(self, topic: Topic, partition: int) -> Place:
        return Place(self.catalogue.name(topic), partition)

    def count_dead_letters(self, committed: Iterable[Message]) -> None:
        topic = self.catalogue.name(DEAD_LETTERS)
        for letter in (message.headers for message in committed if message.topic == topic):
            self.dead_letters += 1
            log.warning("dead_letter", id=letter[headers.MESSAGE_ID], reason=letter[headers.REASON])

    def resume_offsets(
        self, partition: int, first_letter: int = 0
    ) -> Generator[Pace, None, dict[Place, int]]:
        """For each input, the offset from which no record has led to any output yet.

        The outputs decide. The group's offsets, which can expire, be reset or be copied stale, only shorten the search.
        Dead letters before `first_letter` are of records that the caller will not read again.
        """
        sources = [self.place(topic, partition) for topic in self.inputs]
        offsets = self.bus.starts(sources) | self.bus.committed(
            self.group, sources, settled=True, proven=True
        )
        for source in sources:
            offsets[source] = yield from self.recover_offset(source, offsets[source], first_letter)
        return offsets

    def recover_offset(self, source: Place, least: int, first_letter: int = 0) -> Generator[Pace, None, int]:
        """The offset after the last record that was dead-lettered, if that is past `least`."""
        named = least - 1
        letter: Record | None = None
        for letters in letters_from(self.bus, self.catalogue, source, first_letter):
            if letters and max(letters) > named:
                named = max(letters)
                letter = letters[named]
            yield Pace.BUSY
        if letter:
            end = min(named + 1, self.bus.ends([source])[source])
            for batch in read_batches(self.bus, {source: end}, {source: least}):
                least = max((each.offset + 1 for each in batch if is_letter_of(letter, each)), default=least)
                yield Pace.BUSY
        return least

    def close(self) -> None:
        if self._cycle_log:
            self._cycle_log.close()


def group_lag(bus: Bus, catalogue: Catalogue, service: str, inputs: Iterable[Topic]) -> dict[Place, int]:
    places = [place for topic in inputs for place in places_of(bus, catalogue.name(topic))]
    committed = bus.committed(catalogue.group(service), places)
    return {place: max(0, end - committed.get(place, 0)) for place, end in bus.ends(places).items()}


def check_layout(bus: Bus, catalogue: Catalogue) -> int:
    """The partition count, once every topic is seen to have the one it should."""
    partitions = len(places_of(bus, catalogue.name(TRADES)))
    for topic in SHARED_TOPICS:
        if topic.optional and not has_topic(bus, catalogue.name(topic)):
            continue
        wanted = partitions if topic.layout is Layout.BY_ACCOUNT else 1
        found = len(places_of(bus, catalogue.name(topic)))
        if found != wanted:
            raise BusError(
                f"{catalogue.name(topic)} has {found} partitions and needs {wanted}: it is {topic.layout.value}"
            )
    return partitions


def require_topics(bus: Bus, catalogue: Catalogue, *topics: Topic) -> None:
    """For a command that needs optional topics."""
    if missing := [name for name in map(catalogue.name, topics) if not has_topic(bus, name)]:
        raise InputError(
            f"{' and '.join(missing)} cannot be found: run `swapover topics create`, and on a secured cluster "
            "`swapover topics acls`"
        )


def current_cutoffs(bus: Bus, catalogue: Catalogue) -> dict[str, tuple[int, ...]]:
    """The cut-offs that take in everything published so far. An empty optional topic is left out."""
    cutoffs = {}
    for topic in CUT_OFF_TOPICS:
        if not topic.optional or has_topic(bus, catalogue.name(topic)):
            ends = bus.ends(places_of(bus, catalogue.name(topic)))
            if not topic.optional or any(ends.values()):
                cutoffs[topic.name] = tuple(end for _, end in sorted(ends.items()))
    return cutoffs
