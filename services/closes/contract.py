"""What a kind of close provides: its book, job, files, proof and view.

The services own the transactions, the cursor and recovery. All that a kind does must be deterministic: no clock,
no randomness.
"""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, Protocol

from pydantic import JsonValue

from conversion.controls import Control
from conversion.holds import Holds
from conversion.programs.sections import CloseTimes
from conversion.remarks import Remark
from pricing.market.data import MarketData
from reports.catalogue import Line, Reports
from reports.inputs.parties import Reference
from reports.sdr.record import SdrRecord
from services.closes.display.items import Chart, Equation, EventReader, NewsReader
from services.closes.issuer import ISSUER
from services.closes.reconcile.evidence import Evidence
from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import Cycle
from services.runtime.markets import Restatement
from services.runtime.state import PartitionState
from services.runtime.worker import Pace, Steps
from topics.bus import Bus, Message, Record
from topics.catalogue import Catalogue, Topic
from topics.events.base import Totals
from topics.events.cycles import CycleProgressed, CycleStarted, DayClosed

ProgramKeys = Mapping[str, Any]  # a program's keys, as its file and its closes have them
BOOKING = "booking"  # the stage in which staged records enter the book


@dataclass(frozen=True, slots=True)
class Staged:
    """What is kept of an input record when it arrives. With a `problem` it is also dead-lettered."""

    data: bytes
    problem: str | None = None
    trade_id: str = ""


Stager = Callable[[Record, int], Staged]  # of a record and its topic's partition count; it never raises


@dataclass(frozen=True, slots=True)
class StoredBook:
    """A partition's state as a worker finds it. An earlier release may have left it."""

    state: PartitionState
    partition: int
    days: Sequence[CycleStarted]  # the closes that have gone through the book
    bus: Bus
    catalogue: Catalogue


@dataclass(frozen=True, slots=True)
class Book:
    """What lives from close to close. The kinds that share one are exported and proved together."""

    name: str
    topic: Topic  # that feeds it
    stager: Callable[[ProgramKeys], Stager]  # under the service's own program
    proof: Callable[[Evidence], None]  # counts what came in and what went out
    part: Callable[[ProgramKeys], str] = lambda program: ""  # that a program closes. Each has its own days
    upgrade: Callable[[StoredBook], Iterable[Pace]] = lambda kept: ()  # makes it what a rebuild would give
    news: NewsReader | None = None  # shows its topic's records in a trade's timeline


@dataclass(frozen=True, slots=True)
class Acceptance:
    timestamp: datetime
    window_s: int | None = None
    notes: tuple[str, ...] = ()
    window_end: datetime | None = None
    controls: Sequence[Control] = ()
    is_due_to_book: bool = True  # if not, it books only what earlier closes had to leave
    parameters: Mapping[str, JsonValue] = field(default_factory=dict)  # for the job; the verdict records them


def acceptance(
    times: CloseTimes,
    day: date,
    timestamp: datetime,
    notes: tuple[str, ...] = (),
    *,
    controls: Sequence[Control] = (),
    is_due_to_book: bool = True,
) -> Acceptance:
    """With the program's window on that day, which may run past midnight."""
    start = times.moment(day, times.window_start)
    window = (times.moment(day, times.window_end) - start) % timedelta(days=1)
    return Acceptance(
        timestamp,
        int(window.total_seconds()),
        notes,
        start + window,
        controls=controls,
        is_due_to_book=is_due_to_book,
    )


@dataclass(frozen=True, slots=True)
class Chunk:
    """The output of one transaction. The service adds the cycle's headers, and creates firms' topics."""

    messages: Sequence[Message]
    stage: str
    done: int
    total: int
    cursor: dict[str, JsonValue]
    totals: Totals  # of this chunk alone
    is_last: bool = False  # of its stage; `Job` leaves it set only in the last stage
    remarks: Callable[[], Iterable[Remark]] = tuple  # asked for in a preview, besides what its events say


@dataclass(frozen=True, slots=True)
class CloseContext:
    """One partition's share of one cycle. Every input record before the cut-offs is staged."""

    started: CycleStarted
    state: PartitionState  # a job keeps its tables here, and never commits
    bus: Bus
    catalogue: Catalogue
    chunk_size: int
    market: Callable[[], MarketData]  # up to the close's cut-off
    cycle: Callable[[], Cycle | None]  # every partition's latest progress
    firm_trouble: Callable[[str], str | None] | None = None  # why a firm's topic cannot take its messages
    inherited: Mapping[str, str] = field(default_factory=dict)  # headers for what is sent outside a chunk

    @property
    def partition(self) -> int:
        return self.started.partition

    @property
    def holds(self) -> Holds:
        return Holds(self.started.holds, self.firm_trouble)

    @property
    def issuer(self) -> object:
        return self.started.parameters.get(ISSUER)

    def cutoff(self, topic: Topic) -> int:
        return self.started.cutoffs[topic.name][self.partition]


class Stage(Protocol):
    """One step of a close, such as booking, netting or converting."""

    @property
    def name(self) -> str:
        """The `stage` of each of its chunks starts with this."""

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk | None]:
        """Change the state, and yield what to publish. Yielding None waits for other partitions.

        `last` is the partition's latest chunk. If that is this stage's own, the stage goes on after it.
        """

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        """Change the state as the chunk did that committed `progress` and these records on conversions."""


@dataclass(frozen=True, slots=True)
class Proposal:
    """A close that awaits its verdict."""

    close: DayClosed
    program: ProgramKeys
    cutoffs: Mapping[str, Sequence[int]]
    market: MarketData
    accepted: Sequence[CycleStarted]  # the closes before it
    last_day: CycleStarted | None  # the last of those to end a day of its part of its book
    bus: Bus
    catalogue: Catalogue
    restated: Callable[[int], list[Restatement]]  # what `market` has changed of that at an earlier cut-off

    def reaches(self, *days: date | None) -> bool:
        """Whether it is its program's first close on or after any of these days."""
        own = [each.business_date for each in self.accepted if each.program["name"] == self.program["name"]]
        return any(day and max(own, default=date.min) < day <= self.close.business_date for day in days)


class Jobs(Protocol):
    """Each worker makes one, which may keep what its partitions share."""

    def accept(self, proposal: Proposal) -> Acceptance:
        """Raises InputError, saying what is wrong or missing, to refuse the close."""

    def stages(self, context: CloseContext) -> Sequence[Stage]:
        """In order. The last has at least one chunk."""


@dataclass(slots=True)
class Exported:
    counts: Counter[str] = field(default_factory=Counter)
    unreported: list[Cycle] = field(default_factory=list)  # the SDR reporter has not finished these


@dataclass(frozen=True, slots=True)
class Output:
    """Where complete cycles are read, and their files written."""

    finder: CycleRecords
    folder: Path
    add: Callable[[Iterable[Line]], object]  # to the folder's tables. Of lines with one key, the last stands
    exported: Exported = field(default_factory=Exported)
    advance: Callable[[int], None] = lambda count: None
    with_messages: bool = False  # those sent to firms, besides the tables
    value_date: date | None = None  # of the cycle being read, for the events of a close that kept no ledger
    watch: Callable[[list[Record]], object] = lambda batch: None  # is shown each batch of events
    # Takes a firm as a file's name spells it, or "" for the house. The others' files may be left out, or in part.
    is_wanted: Callable[[str], bool] = lambda firm: True
    # Takes a firm and a number of its confirmations. A kind counts either all of the wanted firms', or none.
    count_confirmations: Callable[[str, int], object] = lambda firm, count: None

    @property
    def bus(self) -> Bus:
        return self.finder.bus

    @property
    def catalogue(self) -> Catalogue:
        return self.finder.catalogue

    def batches(self, cycle: Cycle) -> Generator[list[Record], None, None]:
        with closing(self.finder.events(cycle)) as batches:
            for batch in batches:
                self.watch(batch)
                yield batch


class Files(Protocol):
    reports: Reports

    def report(self, output: Output, cycle: Cycle) -> Steps:
        """Write each firm's reports, a little between yields."""

    def export(self, output: Output, cycles: Sequence[Cycle]) -> None:
        """Write all that the same closes would have written on files."""


@dataclass(frozen=True, slots=True)
class View:
    noun: str
    cash_name: str
    main_step: str
    readers: tuple[EventReader, ...]
    messages_due: Callable[[Totals], dict[Topic, int]] = lambda totals: {}
    equations: Callable[[Totals], list[Equation]] = lambda totals: []
    charts: Callable[[CycleStarted, MarketData], list[Chart]] = lambda started, market: []  # of what it used
    value_date: Callable[[CycleStarted], date | None] = lambda started: None  # of postings that state none


SdrReporter = Callable[[Record, Reference], list[SdrRecord]]  # raises InputError for an unreadable event


@dataclass(frozen=True, slots=True)
class Kind:
    name: str  # the `kind` of its programs
    check_program: Callable[[ProgramKeys], object]  # raises InputError for wrong settings
    book: Book
    jobs: Callable[[], Jobs]
    files: Files
    proof: Callable[[Evidence], None]  # counts its events, and what each should have led to
    view: View
    sdr: Mapping[str, SdrReporter] = field(default_factory=dict)  # by the type of its events
    objection: Callable[[Proposal], None] = lambda proposal: None  # may refuse any kind's close of its book
    parameters: tuple[str, ...] = ()  # that a close may state. Its verdict settles all others
    # Raises InputError if inputs that have come since this preview must not wait for the next close.
    check_preview: Callable[[Bus, Catalogue, CycleStarted], None] = lambda bus, catalogue, preview: None
    reuses_previews: bool = False  # its chunks depend on no cycle's number and on no other partition
    amends: bool = False  # a day that is closed, as often as need be, and only by approval
    ends_a_day: bool = True  # it goes through the whole book. Otherwise it runs between two that do
