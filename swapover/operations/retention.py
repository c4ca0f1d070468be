"""Which records may be deleted from the bus once they are archived, and which have expired already."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, takewhile, zip_longest

from pricing.errors import InputError
from reports.wording import counted
from services.closes.kinds import kind_named
from services.closes.reconcile.evidence import Expiry
from services.conversion.checkpoints.store import checkpoint_incarnation
from services.conversion.service import ConversionService
from services.runtime.checkpoints.topic import CheckpointTopic, StoredCheckpoint
from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import Cycle
from services.runtime.service import require_topics
from topics import headers
from topics.bus import Bus, Place, Record, places_of, read_batches
from topics.catalogue import CHECKPOINTS, CONVERSIONS, EOD_CLOSE, FIRM_TOPICS, Catalogue, Topic


def expirable(bus: Bus, catalogue: Catalogue, cycles: Sequence[Cycle], kept_from: date) -> dict[Place, int]:
    """For each partition that may be cut, the first offset to keep. Raises InputError if none may be, saying why."""
    require_topics(bus, catalogue, CHECKPOINTS)
    accepted = [cycle for cycle in cycles if cycle.started]
    old = list(
        takewhile(lambda each: each.has_ended and (each.business_date or kept_from) < kept_from, accepted)
    )
    if not old or not (started := old[-1].started):
        raise InputError(f"no complete close comes before {kept_from}")
    _check_reports_written(bus, catalogue, old[-1])
    events = places_of(bus, catalogue.name(CONVERSIONS))
    reported = bus.committed(catalogue.group("sdr"), events, settled=True)
    bounds = {}
    for place in events:
        checkpoints = CheckpointTopic(bus, Place(catalogue.name(CHECKPOINTS), place.partition))
        spare, bounds[checkpoints.place] = _spare_checkpoint(checkpoints, catalogue)
        needs = spare.saved.needs
        for topic in ConversionService.inputs:
            cutoff = started.cutoffs[topic.name][place.partition]
            bounds[Place(catalogue.name(topic), place.partition)] = min(cutoff, needs[topic.name])
        bounds[place] = _end_of_cycle(bus, place, old[-1], needs[CONVERSIONS.name])
        if reported.get(place, 0) < bounds[place]:
            raise InputError(f"the SDR reporter has not finished the close of {started.business_date}")
    starts = bus.starts(bounds)
    return {place: bound for place, bound in bounds.items() if bound > starts[place]}


def _check_reports_written(bus: Bus, catalogue: Catalogue, last: Cycle) -> None:
    """A service that has never run in the namespace holds nothing back."""
    closes = Place(catalogue.name(EOD_CLOSE), 0)
    for service in "reports", "delivery":
        if bus.committed(catalogue.group(service), [closes]).get(closes, last.number + 1) <= last.number:
            raise InputError(f"the {service} service has not finished the close of {last.business_date}")


def _spare_checkpoint(checkpoints: CheckpointTopic, catalogue: Catalogue) -> tuple[StoredCheckpoint, int]:
    """The checkpoint to fall back on if the newest is lost, and its first offset. It is of an earlier cycle."""
    incarnation = checkpoint_incarnation(checkpoints.bus, catalogue, ConversionService.inputs)
    newest = None
    for found in checkpoints.newest_first("state"):
        if found.saved.incarnation == incarnation and (newest is None or found.saved.cycle < newest):
            with tempfile.TemporaryFile() as file:
                if not found.fetch_at_once(file):
                    continue
            if newest is not None:
                return found, found.first_offset
            newest = found.saved.cycle
    raise InputError(
        f"{checkpoints.place} lacks whole checkpoints of two closes, so a worker may still need the history: "
        "the conversion service saves one after each close"
    )


def _end_of_cycle(bus: Bus, place: Place, cycle: Cycle, most: int) -> int:
    """The offset after the cycle's last record, or `most` if that comes first."""
    end = bus.starts([place])[place]
    for record in _records(bus, place, end, most):
        if (number := record.headers.get(headers.CYCLE, "")).isdecimal() and int(number) > cycle.number:
            break
        end = record.offset + 1
    return end


def count_archived(bus: Bus, archive: Bus, bounds: Mapping[Place, int]) -> dict[Place, int]:
    """How many records would go. Raises InputError unless the archive reads back each of them as the bus has it."""
    counts = dict.fromkeys(bounds, 0)
    for place, start in bus.starts(bounds).items():
        for ours, theirs in zip_longest(
            *(_records(each, place, start, bounds[place]) for each in (bus, archive))
        ):
            if ours != theirs:
                raise InputError(f"the archive and the bus differ at {(ours or theirs).address}")
            counts[place] += 1
    return counts


def _records(bus: Bus, place: Place, start: int, end: int) -> Iterator[Record]:
    return chain.from_iterable(read_batches(bus, {place: end}, {place: start}))


def expired_messages(bus: Bus, catalogue: Catalogue, cycles: Sequence[Cycle]) -> Iterator[str]:
    """Say how many of these cycles' messages have expired, for each kind of firm's topic."""
    shortened = [name for name, last in Expiry(bus, catalogue).through.items() if last >= cycles[0].number]
    due: Counter[Topic] = Counter()
    for cycle in cycles:
        due.update(kind_named(cycle.kind).view.messages_due(cycle.totals))
    for topic in FIRM_TOPICS:
        if names := catalogue.among(topic, shortened):
            missing = due[topic] - sum(1 for _ in CycleRecords(bus, catalogue).records(topic, cycles))
            if missing > 0:
                yield f"{counted(missing, 'expired message')} of {', '.join(names)}"
