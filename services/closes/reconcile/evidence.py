"""Reading complete cycles back, for the proofs of every kind of close.

A proof says what to do with each record. That may then be done in any order and in other processes, so it must leave
its mark only in the tallies.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple, TypeVar

from conversion.outcomes import WOULD_BE_HELD
from pricing.errors import InputError
from services.closes.reconcile.tally import Tallies, Tally, TallyBatch
from services.runtime.cycle_records import CycleRecords, Scan, Selection, first_cycles, run_scans
from services.runtime.cycles import Cycle
from services.runtime.spans import Batches, Span
from topics import headers
from topics.bus import Bus, Place, Record, places_of, read
from topics.catalogue import CONVERSIONS, DEAD_LETTERS, FIRM_TOPICS, Catalogue, Topic
from topics.events.base import Totals
from topics.events.cycles import CycleStarted
from topics.formats import NewerFormatError

Event = TypeVar("Event")
Sums = list[tuple[tuple[str, int], Totals]]  # each with its cycle and partition


class _Counted(NamedTuple):
    sheets: list[TallyBatch]
    excused: Counter[str]
    sums: Sums


class Inquiry:
    """All that the proofs have asked to have read."""

    def __init__(self, finder: CycleRecords, tallies: Tallies, proved: Sequence[Cycle]) -> None:
        self.finder, self.tallies, self.proved = finder, tallies, frozenset(each.number for each in proved)
        self.expiry = Expiry(finder.bus, finder.catalogue)
        self.excused: Counter[str] = Counter()  # expired messages, by topic
        self.of_records: list[Scan[_Counted]] = []
        self.of_events: list[Scan[_Counted]] = []
        self.of_messages: list[Tally] = []
        self.control_totals: list[tuple[Cycle, Tally]] = []
        self._sums: defaultdict[tuple[str, int], Totals] = defaultdict(Totals)

    def reading(self, selection: Selection, count: Callable[[list[Record]], Sums | None]) -> Scan[_Counted]:
        def work(batches: Batches) -> _Counted:
            sums = [each for batch in batches for each in count(batch) or ()]
            excused, self.expiry.excused = self.expiry.excused, Counter()
            return _Counted(self.tallies.take(), excused, sums)

        return Scan(selection, work, self._gather)

    def _gather(self, counted: _Counted) -> None:
        self.tallies.keep(counted.sheets)
        self.excused += counted.excused
        for where, totals in counted.sums:
            self._sums[where] += totals

    def run(self, advance: Callable[[int], None]) -> None:
        self.tallies.keep(self.tallies.take())  # or each process would hand them back
        if self.expiry.through:  # an event must then know whether its messages were found
            run_scans(self.finder.bus, self.of_records, advance)
            for tally in self.of_messages:
                tally.recall_found()
            run_scans(self.finder.bus, self.of_events, advance)
        else:
            run_scans(self.finder.bus, self.of_records + self.of_events, advance)
        for cycle, tally in self.control_totals:
            for partition, progress in cycle.progress.items():
                where = f"{cycle.business_date}, cycle {cycle.number}, partition {partition}"
                for item in figures(where, progress.totals):
                    tally.expect(item)
                for item in figures(where, self._sums[str(cycle.number), partition]):
                    tally.find(item)
        self.tallies.keep(self.tallies.take())


@dataclass(frozen=True, slots=True)
class Evidence:
    """The records of some complete cycles, which are in order."""

    inquiry: Inquiry
    cycles: Sequence[Cycle]
    days: Sequence[Cycle]  # those of every kind that ended a day of the same book, to be proved or not
    before: Sequence[Cycle] = ()  # not to be proved, but they left something to those that are

    @property
    def catalogue(self) -> Catalogue:
        return self.inquiry.finder.catalogue

    @property
    def tallies(self) -> Tallies:
        return self.inquiry.tallies

    def proves(self, cycle: int) -> bool:
        return cycle in self.inquiry.proved

    def expect_message(self, tally: Tally, item: str, topic: str) -> bool:
        """Expect a message on a firm's topic. Returns False if it has expired, and so is not expected."""
        expiry = self.inquiry.expiry
        has_expired = topic in expiry.through and not tally.was_found(item) and expiry.excuses(topic)
        if not has_expired:
            tally.expect(item)
        return not has_expired

    def next_days(self) -> dict[date | None, date | None]:
        """By the day of each close, the day of the next, if that one is to be proved."""
        pairs = pairwise(self.days)
        return {this.business_date: then.business_date for this, then in pairs if self.proves(then.number)}

    def count_inputs(self, topic: Topic, counter: Callable[[CycleStarted], Callable[[Record], None]]) -> None:
        """Each cycle's `counter` is given the records that it took in."""
        name, starts = self.catalogue.name(topic), dict[int, int]()
        for started in (cycle.started for cycle in self.days if cycle.started):
            ends = dict(enumerate(started.cutoffs[topic.name]))
            if self.proves(started.cycle):
                spans = [Span(Place(name, p), starts.get(p, 0), end) for p, end in ends.items()]
                self._count(Selection(spans), counter(started))
            starts = ends

    def count_outputs(self, topic: Topic, count: Callable[[Record], None], into: Tally | None = None) -> None:
        """For firms' topics, `into` is the tally that `expect_message` will be given."""
        self._count(self.inquiry.finder.selection(topic, self.cycles), count)
        self.inquiry.of_messages += [into] if into else []

    def count_dead_letters(self, count: Callable[[Record], None]) -> None:
        bus = self.inquiry.finder.bus
        ends = bus.ends(places_of(bus, self.catalogue.name(DEAD_LETTERS)))
        self._count(Selection([Span(place, 0, end) for place, end in ends.items()]), count)

    def dead_letters(self) -> Iterator[Record]:
        """All of them: one that is sent on arrival belongs to no cycle."""
        return read(self.inquiry.finder.bus, self.catalogue.name(DEAD_LETTERS))

    def _count(self, selection: Selection, count: Callable[[Record], None]) -> None:
        self.inquiry.of_records.append(self.inquiry.reading(selection, partial(_count_each, count)))

    def count_events(
        self,
        decode: Callable[[Record], Event],
        count: Callable[[Event, str], None],
        add_up: Callable[[list[Event]], Totals],
        outcomes: Tally,
        totals: Tally,
        carry: Callable[[Event, str], None] | None = None,
        count_together: Callable[[list[Event], int], None] = lambda events, cycle: None,
        decode_carried: Callable[[Record], Event] | None = None,
    ) -> None:
        """`count` each event with its cycle's number, and set their sums against the control totals.

        `carry` counts what an event of a cycle `before` left. `count_together` gets either's events in batches.
        `decode_carried` may leave out what those two do not use.
        An event that cannot be read is an outcome that nothing expects.
        """
        inquiry = self.inquiry

        def count_batch(batch: list[Record]) -> Sums:
            sums: Sums = []
            for (number, partition), records in groupby(batch, _cycle_and_partition):
                is_proved = self.proves(int(number))
                events = list(_readable(decode if is_proved else decode_carried or decode, records, outcomes))
                inquiry.expiry.cycle = int(number)
                for event in events:
                    (carry if carry and not is_proved else count)(event, number)
                count_together(events, int(number))
                if is_proved:
                    sums.append(((number, partition), add_up(events)))
            return sums

        cycles = [*self.before, *self.cycles] if carry else self.cycles
        inquiry.of_events.append(inquiry.reading(inquiry.finder.selection(CONVERSIONS, cycles), count_batch))
        inquiry.control_totals += [(cycle, totals) for cycle in self.cycles]


def _count_each(count: Callable[[Record], None], batch: list[Record]) -> None:
    for record in batch:
        count(record)


def _cycle_and_partition(record: Record) -> tuple[str, int]:
    return record.headers[headers.CYCLE], record.partition


def _readable(
    decode: Callable[[Record], Event], records: Iterable[Record], outcomes: Tally
) -> Iterator[Event]:
    for record in records:
        try:
            yield decode(record)
        except NewerFormatError:
            raise
        except InputError as error:
            outcomes.find(str(error))


def figures(where: str, totals: Totals) -> Iterator[str]:
    for name, figure in (totals.outcomes | totals.counts | totals.cash).items():
        if figure and name != WOULD_BE_HELD:  # the first release's closes did not count those
            yield f"{where}: total {name} of {Decimal(figure).normalize():f}"


class Expiry:
    def __init__(self, bus: Bus, catalogue: Catalogue) -> None:
        self.through: dict[str, float] = {}  # by topic, the last cycle that may have lost messages
        for place, first in first_cycles(bus, catalogue.places(bus.topics(), *FIRM_TOPICS)).items():
            self.through[place.topic] = max(self.through.get(place.topic, 0), first)
        self.cycle = 0  # whose events are being proved
        self.excused: Counter[str] = Counter()  # messages, by topic

    def excuses(self, topic: str) -> bool:
        """Whether a missing message of the present cycle may have expired. If so, it is counted as excused."""
        if is_excused := self.cycle <= self.through.get(topic, -1):
            self.excused[topic] += 1
        return is_excused
