"""What the services need of a log. Kafka and the tape both provide it."""

import time
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import NamedTuple, Protocol

import msgspec

from pricing.errors import InputError
from topics import headers

MAX_RECORD_BYTES = 32 * 2**20
MAX_MESSAGE_BYTES = MAX_RECORD_BYTES + 2**20  # the largest record, with its key and headers
BATCH_RECORDS = 500
_PLACES_PER_READER = 200  # Each fetch and each poll costs as much as the reader has partitions.
_LATEST_MS = 253_370_000_000_000  # late in the year 9998: a producer may stamp a record with any number


class BusError(InputError):
    """The bus refuses what was asked, and waiting will not help."""

    topic: str | None = None  # that refused a record


class BusInterruptedError(OSError):
    """Trying again may work. A commit that raised this may or may not have happened: read the log to see."""


class BusAwayError(BusInterruptedError):
    """The bus does not answer."""


class Place(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}]"


class Message(msgspec.Struct, frozen=True, gc=False):
    """Something to send."""

    topic: str
    value: bytes
    key: bytes | None = None
    headers: Mapping[str, str] = {}
    partition: int | None = None  # by default, the key's
    timestamp_ms: int | None = None  # by default, now


class Record(msgspec.Struct, frozen=True, gc=False):
    """Something read."""

    topic: str
    partition: int
    offset: int
    value: bytes
    key: bytes | None
    headers: Mapping[str, str]
    timestamp_ms: int

    @property
    def place(self) -> Place:
        return Place(self.topic, self.partition)

    @property
    def address(self) -> str:
        return f"{self.place}@{self.offset}"

    @property
    def received(self) -> datetime:
        """The time by which deadlines are enforced. A record with no time counts as late."""
        stamp = self.timestamp_ms if 0 <= self.timestamp_ms < _LATEST_MS else _LATEST_MS
        return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=stamp)


class TopicInfo(NamedTuple):
    partitions: int
    incarnation: str  # differs when a topic is deleted and made again


class Fault(NamedTuple):
    """What keeps a topic from bearing the guarantee."""

    topic: str
    problem: str
    mend: str
    is_warning: bool = False  # it may have been meant, or could not be checked

    def __str__(self) -> str:
        return f"{self.topic} {self.problem}. {self.mend}"


class Identity(NamedTuple):
    """What a worker is known by after a restart too, so that it gets the same partitions."""

    name: str
    is_unique: bool  # then they wait for it, and no other worker is disturbed


class Reader(Protocol):
    """Committed records, in offset order within each partition. Offsets may have gaps."""

    def poll(self, limit: int = BATCH_RECORDS, wait_s: float = 0.0) -> list[Record]:
        """Raises BusError if the records that are due have been deleted."""

    def position(self, place: Place) -> int:
        """Every committed record before this offset has been returned."""

    def drop(self, place: Place) -> None:
        """No more of it is wanted."""

    def close(self) -> None: ...


class Writer(Protocol):
    """The only one that can commit for its group's partition, until the next is made."""

    def commit(
        self,
        messages: Iterable[Message],
        offsets: Mapping[Place, int],
        meanwhile: Callable[[], None] | None = None,
    ) -> dict[Place, int]:
        """Publish `messages` and move the group to `offsets`: all, or nothing. After an error, close it.

        Returns the offset after the last message, for each partition that got one. A writer that has a broker
        to wait for calls `meanwhile` once. If that raises, the commit may or may not have happened.
        """

    def close(self) -> None: ...


class Assignment(NamedTuple):
    generation: int  # when it changes, all pending work must be dropped
    partitions: frozenset[int]


class Member(Protocol):
    """One of the workers among which a group shares a topic's partitions."""

    def poll(self) -> Assignment | None:
        """Stay in the group; call it often. None while the partitions are being shared out."""

    def writer(self, partition: int, proxy: int | None = None) -> Writer:
        """Fence the partition's earlier writers and settle their transactions. Do so before reading state.

        `proxy` is the partition that the group gave this member, if that stands for `partition`.
        """

    def close(self) -> None: ...


class Bus(Protocol):
    timeout_s: float

    @property
    def max_record_bytes(self) -> int: ...

    def topics(self) -> dict[str, int]:
        """The partition count of every topic."""

    def describe(self, topic: str) -> TopicInfo | None: ...

    def require(self, topic: str) -> TopicInfo:
        """Of a topic that should be there, even if it was made only a moment ago. Raises BusError otherwise."""

    def create_topics(self, partitions: Mapping[str, int], *, trial: bool = False) -> None:
        """Create those that are missing, with the settings that they need. A `trial` only raises if it could not."""

    def faults(self, topics: Collection[str], *, writing: bool = False) -> list[Fault]:
        """Of those that exist. With `writing`, it is one if this client may not write to them."""

    def restamped(self, topics: Collection[str]) -> list[str]:
        """Those that give each record the time of its arrival, in place of its own."""

    def starts(self, places: Iterable[Place]) -> dict[Place, int]:
        """The first offset that each partition still holds: 0, unless records have expired."""

    def expire(self, starts: Mapping[Place, int]) -> None:
        """Have each partition start there, without the records before."""

    def ends(self, places: Iterable[Place]) -> dict[Place, int]:
        """The offset that each partition's next record will get, counting transactions still open."""

    def committed(
        self, group: str, places: Iterable[Place], *, settled: bool = False, proven: bool = False
    ) -> dict[Place, int]:
        """The offsets that the group's writers committed. `settled` waits for commits under way.

        `proven` leaves out the first release's, which cannot be told from a stale copy of another cluster's.
        """

    def publish(self, messages: Iterable[Message]) -> None:
        """Send outside any transaction, and wait until all are stored."""

    def reader(self, starts: Mapping[Place, int]) -> Reader: ...

    def join(self, group: str, topic: str, identity: Identity | None = None) -> Member: ...

    def close(self) -> None: ...


def read_batches(
    bus: Bus, ends: Mapping[Place, int], starts: Mapping[Place, int] | None = None, wait_s: float = 0.05
) -> Generator[list[Record], None, None]:
    """The committed records from `starts` (else 0) up to `ends`, and an empty batch after each vain wait."""
    due = {place: start for place, end in ends.items() if (start := (starts or {}).get(place, 0)) < end}
    waiting = iter(due.items())
    while some := dict(islice(waiting, _PLACES_PER_READER)):
        yield from _read_together(bus, some, ends, wait_s)


def _read_together(
    bus: Bus, due: dict[Place, int], ends: Mapping[Place, int], wait_s: float
) -> Generator[list[Record], None, None]:
    with closing(bus.reader(due)) as reader:
        last_news = time.monotonic()
        while due:
            records = reader.poll(wait_s=wait_s)
            positions = {place: reader.position(place) for place in due}
            stalled = positions == due and time.monotonic() - last_news > bus.timeout_s
            if stalled:
                place = min(due)
                raise BusInterruptedError(
                    f"{place} has stood at offset {due[place]} of {ends[place]} for {bus.timeout_s:g} s: "
                    "the broker is away, or a transaction is still open"
                )
            yield [record for record in records if record.offset < ends[record.place]]
            if positions != due:
                last_news = time.monotonic()
            due = {place: position for place, position in positions.items() if position < ends[place]}
            for place in positions.keys() - due.keys() if due else ():
                reader.drop(place)


def read(bus: Bus, topic: str) -> Iterator[Record]:
    """Every record that is committed on a topic by now."""
    for batch in read_batches(bus, bus.ends(places_of(bus, topic))):
        yield from batch


def has_topic(bus: Bus, topic: str) -> bool:
    """For an optional topic. To a client whose ACLs are older than the topic, it is not there."""
    try:
        return bus.describe(topic) is not None
    except BusError:
        return False


def places_of(bus: Bus, topic: str) -> list[Place]:
    return [Place(topic, partition) for partition in range(bus.require(topic).partitions)]


def incarnation_of(bus: Bus, topics: Iterable[str]) -> str:
    """What a cache of these topics keeps, to know them from others of the same names."""
    return " ".join(str(bus.require(topic)) for topic in topics)


def missing_topic(topic: str) -> BusError:
    return BusError(
        f"there is no topic {topic}: check --bus and --namespace, or run `swapover topics create`"
    )


def deleted_records(place: Place, offset: int | None) -> BusError:
    return BusError(
        f"{place} no longer holds offset {offset}: records that are needed were deleted. If `swapover archive` did "
        "that, give its tape as --bus. Otherwise these topics must be kept for ever (retention.ms=-1)"
    )


def record_limit(max_message_bytes: int) -> int:
    """The largest value that leaves room for its key and headers."""
    return max_message_bytes - min(MAX_MESSAGE_BYTES - MAX_RECORD_BYTES, max_message_bytes // 8)


def fitted(message: Message, limit: int) -> Message:
    """A dead letter that is too large is cut short, as its source still holds the whole. Any other is refused."""
    if (size := len(message.value)) <= limit:
        return message
    if message.headers.get(headers.TYPE) != headers.DEAD_LETTER:
        raise BusError(f"a record of {size:,} bytes for {message.topic} is over the limit of {limit:,}")
    told = {headers.TRUNCATED_FROM: str(size), **message.headers}
    return msgspec.structs.replace(message, value=message.value[:limit], headers=told)
