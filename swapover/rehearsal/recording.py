"""Copying a namespace to a tape, and finding it there. Each record keeps its offset, so cut-offs stay true."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from pricing.errors import InputError
from reports.files_out import partial_path
from services.lineup import service_types
from services.runtime.cycles import Cycle
from services.runtime.service import check_layout
from swapover.operations.status import read_cycles
from topics.bus import Bus, Place, read_batches
from topics.catalogue import (
    ASIDES,
    CONVERSIONS,
    CUT_OFF_TOPICS,
    CYCLES,
    EOD_CLOSE,
    OUTPUTS,
    PREVIEW_REQUESTS,
    PREVIEWS,
    SDR,
    TOPICS,
    Catalogue,
    Retention,
    Topic,
)
from topics.reading.backwards import read_backwards
from topics.tape import Tape, TapeWriter

# While the services run, ends are taken in this order, so that no record is copied without what it counts on.
_CAUSES = (EOD_CLOSE, PREVIEWS, PREVIEW_REQUESTS, *CUT_OFF_TOPICS)
_AFTERMATH = (topic for topic in ASIDES if topic not in _CAUSES)
_EFFECTS_FIRST = tuple(dict.fromkeys((*_AFTERMATH, SDR, CYCLES, CONVERSIONS, *OUTPUTS, *_CAUSES)))


@dataclass(frozen=True, slots=True)
class Recorded:
    records: Counter[Topic]
    cycles: list[Cycle]
    gaps: Sequence[Place] = ()


def record_namespace(bus: Bus, catalogue: Catalogue, path: Path, advance: Callable[[int], None]) -> Recorded:
    """The tape appears whole or not at all."""
    if path.exists():
        raise InputError(f"{path} exists already, and a recording never replaces anything")
    check_layout(bus, catalogue)
    with partial_path(path) as partial, closing(Tape(partial, create=True)) as tape:
        if not (records := _copy(bus, catalogue, tape, advance)):
            raise InputError(f"namespace {catalogue.namespace} holds no records: check --bus and --namespace")
        cycles, _ = read_cycles(tape, catalogue)
    return Recorded(records, cycles)


def extend_recording(bus: Bus, catalogue: Catalogue, path: Path, advance: Callable[[int], None]) -> Recorded:
    """Add what is new to a recording of the same topics. If this is cut short, the next call goes on."""
    if not path.exists():
        return record_namespace(bus, catalogue, path, advance)
    check_layout(bus, catalogue)
    with closing(Tape(path)) as tape:
        gaps = _check_continues(bus, catalogue, tape)
        records = _copy(bus, catalogue, tape, advance)
        return Recorded(records, read_cycles(tape, catalogue)[0], gaps)


def _check_continues(bus: Bus, catalogue: Catalogue, tape: Tape) -> list[Place]:
    """Returns the partitions of firms' topics that have lost records since."""
    held = tape.ends(catalogue.places(tape.topics(), *TOPICS))
    other = f"{tape.path} is not a recording of these topics"
    if not held:
        raise InputError(f"{other}: it has no namespace {catalogue.namespace}")
    places = [place for place in catalogue.places(bus.topics(), *TOPICS) if held.get(place)]
    starts, ends = bus.starts(places), bus.ends(places)
    gaps = [place for place in places if starts[place] > held[place]]
    may_expire = catalogue.places(
        bus.topics(), *(each for each in TOPICS if each.retention is Retention.MAY_EXPIRE)
    )
    if lost := [place for place in gaps if place not in may_expire]:
        raise InputError(f"{tape.path} ends before {lost[0]} begins: give the archive that was used last")
    if ahead := [place for place in places if held[place] > ends[place]]:
        raise InputError(f"{other}: it holds more of {ahead[0]} than the bus does")
    lasts = {place: next(read_backwards(tape, place, most=1), None) for place in places}
    due = {place: last for place, last in lasts.items() if last and last.offset >= starts[place]}
    firsts = {place: last.offset for place, last in due.items()}
    for record in chain.from_iterable(
        read_batches(bus, {place: at + 1 for place, at in firsts.items()}, firsts)
    ):
        if record == due[record.place]:
            del due[record.place]
    if due:
        raise InputError(f"{other}: they differ at {next(iter(due.values())).address}")
    return gaps


def _copy(bus: Bus, catalogue: Catalogue, tape: Tape, advance: Callable[[int], None]) -> Counter[Topic]:
    groups = {
        catalogue.group(service.name): catalogue.places(bus.topics(), *service.inputs)
        for service in service_types("all")
    }
    committed = {group: bus.committed(group, places) for group, places in groups.items()}
    ends = {topic: bus.ends(catalogue.places(bus.topics(), topic)) for topic in _EFFECTS_FIRST}
    records: Counter[Topic] = Counter()
    for topic in reversed(_EFFECTS_FIRST):
        if count := _copy_places(bus, ends[topic], tape, advance):
            records[topic] = count
    for group, offsets in committed.items():
        TapeWriter(tape, group, 0).commit([], offsets)
    return records


def _copy_places(bus: Bus, ends: dict[Place, int], tape: Tape, advance: Callable[[int], None]) -> int:
    tape.create_topics(Counter(place.topic for place in ends))
    count, held = 0, tape.ends(ends)
    starts = {place: max(start, held[place]) for place, start in bus.starts(ends).items()}
    if expired := {
        place: min(start, ends[place]) for place, start in starts.items() if start and not held[place]
    }:
        tape.expire(expired)
    for batch in read_batches(bus, ends, starts):
        tape.copy(batch)
        count += len(batch)
        advance(len(batch))
    tape.skip_to(ends)
    return count


def namespace_on_tape(tape: Bus, label: str, named: str | None, usual: str | None = None) -> Catalogue:
    """The one that is named, else the tape's only one, else the usual one."""
    suffix = f".{EOD_CLOSE.name}"
    found = sorted(name.removesuffix(suffix) for name in tape.topics() if name.endswith(suffix))
    chosen = named or (found[0] if len(found) == 1 else usual)
    if chosen is None or chosen not in found:
        raise InputError(
            f"tape {label} holds the namespaces {', '.join(found)}: name one, as in {label}#{found[0]}"
            if found
            else f"tape {label} holds no namespace"
        )
    return Catalogue(chosen)


def split_tape_name(text: str) -> tuple[str, str | None]:
    """PATH#NAMESPACE, unless the # is part of a file's name."""
    path, mark, namespace = text.rpartition("#")
    return (path, namespace) if mark and not Path(text).exists() else (text, None)
