"""Finding some cycles' records on a topic without reading those of all the others.

The control totals say where to look, and how many to find. They are only a guide: if fewer are there, as when cycles
overlapped on a firm's topic, the rest of the topic is read too.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from services.runtime.cycles import Cycle
from services.runtime.spans import Batches, Span, pieces, read_pieces
from topics import headers
from topics.bus import Bus, BusError, Place, Record, deleted_records, places_of, read_batches
from topics.catalogue import CONVERSIONS, SDR, Catalogue, Layout, Retention, Topic
from topics.events.base import Totals
from topics.events.conversions import sdr_records_due

Result = TypeVar("Result")

CLOSE_ENOUGH = 200  # offsets of a firm's topic: reading them takes no longer than another look


def archived_cycles(bus: Bus, catalogue: Catalogue, cycles: Sequence[Cycle]) -> frozenset[int]:
    """The numbers of those whose events `swapover archive` has deleted. It cuts only between two cycles."""
    firsts = first_cycles(bus, places_of(bus, catalogue.name(CONVERSIONS)))
    return frozenset(
        cycle.number
        for cycle in cycles
        if any(cycle.events[place.partition] and cycle.number < first for place, first in firsts.items())
    )


def first_cycles(bus: Bus, places: Sequence[Place]) -> dict[Place, float]:
    """For each partition that has lost records from its start, the cycle of the first record that is left."""
    found = {}
    for place, start in bus.starts(places).items():
        if start:
            with closing(read_batches(bus, bus.ends([place]), {place: start})) as batches:
                numbers = (record.headers.get(headers.CYCLE, "") for batch in batches for record in batch)
                found[place] = next((int(number) for number in numbers if number.isdecimal()), math.inf)
    return found


def lacking(bus: Bus, place: Place, due: int, cycle: Cycle) -> BusError:
    is_cut = bus.starts([place])[place] > 0
    advice = (
        "if `swapover archive` deleted them, they are on its tape" if is_cut else "run `swapover reconcile`"
    )
    return BusError(f"{place} lacks {due} of the records of cycle {cycle.number}: {advice}")


@dataclass(frozen=True, slots=True)
class Selection:
    """Where the records of some cycles are. The `rest` is read only if the `spans` hold fewer than are `due`."""

    spans: Sequence[Span]
    numbers: frozenset[str] | None = None  # of the cycles whose records are wanted, if not all are
    rest: Sequence[Span] = ()  # of the same partitions
    due: int = 0


@dataclass(frozen=True, slots=True)
class Scan(Generic[Result]):
    """Some records, and what to do with them."""

    selection: Selection
    work: Callable[[Batches], Result]  # on a piece of it, perhaps in another process
    gather: Callable[[Result], object]  # in this process, and in order
    most: int = 20_000  # offsets in a piece, which bounds the size of a result


@dataclass(frozen=True, slots=True)
class CycleRecords:
    bus: Bus
    catalogue: Catalogue
    history: Sequence[Cycle] = ()  # in order. Without it, whole topics are read
    messages_due: Callable[[Cycle], dict[Topic, int]] = lambda cycle: {}

    def selection(
        self, topic: Topic, cycles: Sequence[Cycle], firms: Iterable[str] | None = None
    ) -> Selection:
        """On a topic, or on the topics of its kind of these firms, or else of all."""
        places = self.catalogue.places(self.bus.topics(), topic) if cycles else []
        if firms is not None:
            names = {self.catalogue.firm_topic(topic, firm) for firm in firms}
            places = [place for place in places if place.topic in names]
        starts = self.bus.starts(places)
        cut = [place for place in places if starts[place] and topic.retention is Retention.FOR_EVER]
        if cut and (topic is not CONVERSIONS or archived_cycles(self.bus, self.catalogue, cycles)):
            raise deleted_records(cut[0], starts[cut[0]] - 1)
        whole = [Span(place, starts[place], end) for place, end in sorted(self.bus.ends(places).items())]
        numbers = frozenset(str(cycle.number) for cycle in cycles)
        if not self.history:
            return Selection(whole, numbers)
        begun = (cycle for cycle in self.history if cycle.started)
        runs = (list(run) for is_wanted, run in groupby(begun, cycles.__contains__) if is_wanted)
        near = sorted(span for run in runs for span in self._near(topic, whole, run))
        by_place = {place: list(own) for place, own in groupby(near, lambda span: span.place)}
        spans, rest = list[Span](), list[Span]()
        for place, start, end in whole:
            for each in by_place.get(place, ()):
                if each.end > max(start, each.start):
                    rest.append(Span(place, start, each.start))
                    spans.append(Span(place, max(start, each.start), each.end))
                    start = each.end
            rest.append(Span(place, start, end))
        rest = [each for each in rest if each.start < each.end]
        return Selection(spans, numbers, rest, self._due(topic, cycles))

    def events(self, cycle: Cycle, partition: int | None = None) -> Generator[list[Record], None, None]:
        """A complete cycle's records on conversions, in order and in batches. Raises BusError if any is missing."""
        bus, number = self.bus, str(cycle.number)
        for each, due in sorted((+cycle.events).items()):
            if partition not in (None, each):
                continue
            place = Place(self.catalogue.name(CONVERSIONS), each)
            start, end = bus.starts([place])[place], bus.ends([place])[place]
            (near,) = self._near(CONVERSIONS, [Span(place, start, end)], [cycle])
            # The counts leave out transactions' markers and aborted records, so a search closes the gap.
            (first,) = _narrowed(bus, [Span(place, max(start, near.start), near.end - due)], cycle.number)
            with closing(read_batches(bus, {place: end}, {place: first.start})) as batches:
                for batch in batches:
                    yield (ours := [r for r in batch if r.headers.get(headers.CYCLE) == number][:due])
                    if not (due := due - len(ours)):
                        break
                else:
                    raise lacking(bus, place, due, cycle)

    def records(self, topic: Topic, cycles: Sequence[Cycle]) -> Iterator[Record]:
        """Every record of these cycles, in each partition's order."""
        selection = replace(self, history=()).selection(topic, cycles)
        starts = {each.place: each.start for each in selection.spans}
        ends = {each.place: each.end for each in selection.spans}
        for batch in read_batches(self.bus, ends, starts):
            yield from (
                each for each in batch if each.headers.get(headers.CYCLE) in (selection.numbers or ())
            )

    def _near(self, topic: Topic, whole: list[Span], run: list[Cycle]) -> Iterator[Span]:
        first, last = run[0].number, run[-1].number
        earlier = [cycle for cycle in self.history if cycle.number < first]
        later = [cycle for cycle in self.history if cycle.number > last]
        if topic.layout is Layout.PER_FIRM:
            lows = _narrowed(self.bus, whole, first) if self._any_due(topic, earlier) else whole
            highs = _narrowed(self.bus, whole, last + 1) if self._any_due(topic, later) else whole
            yield from (Span(low.place, low.start, high.end) for low, high in zip(lows, highs, strict=True))
            return
        for place, _, end in whole:  # each record of the other cycles takes an offset, at the least
            yield Span(
                place,
                self._due(topic, earlier, place.partition),
                end - self._due(topic, later, place.partition),
            )

    def _any_due(self, topic: Topic, cycles: Sequence[Cycle]) -> bool:
        return any(self._due(topic, [each]) for each in cycles)

    def _due(self, topic: Topic, cycles: Sequence[Cycle], partition: int | None = None) -> int:
        if topic is CONVERSIONS:
            return sum(
                each.events.total() if partition is None else each.events[partition] for each in cycles
            )
        if topic is SDR:
            return sum(sdr_records_due(totals) for each in cycles for totals in _totals(each, partition))
        return sum(self.messages_due(each).get(topic, 0) for each in cycles if each.started)


def _totals(cycle: Cycle, partition: int | None) -> list[Totals]:
    return [progress.totals for number, progress in cycle.progress.items() if partition in (None, number)]


def _narrowed(bus: Bus, whole: list[Span], cycle: int) -> list[Span]:
    """Each span, cut down to about where a cycle begins. The search starts at the end, where the latest are."""
    ends, spans = {each.place: each.end for each in whole}, {each.place: each for each in whole}
    while probes := {
        place: max((low + high) // 2, high - 3 * (ends[place] - high) - CLOSE_ENOUGH)
        for place, low, high in spans.values()
        if high - low > CLOSE_ENOUGH
    }:
        found = _cycles_at(bus, probes, ends)
        for place, offset in probes.items():
            is_before = found.get(place, cycle) < cycle
            spans[place] = (
                spans[place]._replace(start=offset) if is_before else spans[place]._replace(end=offset)
            )
    return list(spans.values())


def _cycles_at(bus: Bus, probes: dict[Place, int], ends: dict[Place, int]) -> dict[Place, int]:
    """The cycle of the first record after each offset, unless none follows closely."""
    found: dict[Place, int] = {}
    until = {place: min(ends[place], offset + CLOSE_ENOUGH // 10 + 1) for place, offset in probes.items()}
    with closing(read_batches(bus, until, probes)) as batches:
        for record in (record for batch in batches for record in batch):
            if (number := record.headers.get(headers.CYCLE, "")).isdecimal():
                found.setdefault(record.place, int(number))
    return found


def run_scans(bus: Bus, readings: Sequence[Scan[Any]], advance: Callable[[int], None]) -> None:
    seen = _read(bus, [(each, each.selection.spans) for each in readings], advance)
    short = [each for each, count in zip(readings, seen, strict=True) if count < each.selection.due]
    _read(bus, [(each, each.selection.rest) for each in short], advance)


def _read(
    bus: Bus, plan: Sequence[tuple[Scan[Any], Sequence[Span]]], advance: Callable[[int], None]
) -> list[int]:
    """Returns how many different records each reading met, if it has anywhere else to look."""
    tasks = [
        (number, piece) for number, (each, spans) in enumerate(plan) for piece in pieces(spans, each.most)
    ]
    ids = [[np.empty(0, np.int64)] for _ in plan]
    results = read_pieces(bus, [(partial(_work_on, plan[number][0]), piece) for number, piece in tasks])
    for (result, met), (number, _) in zip(results, tasks, strict=True):
        reading = plan[number][0]
        reading.gather(result)
        advance(len(met))
        if reading.selection.rest:
            ids[number].append(met)
    return [len(np.unique(np.concatenate(each))) for each in ids]


def _work_on(reading: Scan[Result], batches: Batches) -> tuple[Result, NDArray[np.int64]]:
    numbers, met = reading.selection.numbers, list[int]()

    def wanted() -> Batches:
        for batch in batches:
            ours = batch if numbers is None else [r for r in batch if r.headers.get(headers.CYCLE) in numbers]
            met.extend([hash(record.headers.get(headers.MESSAGE_ID)) for record in ours])
            yield ours

    return reading.work(wanted()), np.array(met, np.int64)
