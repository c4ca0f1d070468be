"""Working out each conversion worker's share of the book, and telling the workers."""

from contextlib import closing
from typing import NamedTuple

from pricing.errors import InputError
from services.closes.kinds import books, kind_named
from services.runtime.assignments import AssignmentLog, Assignments, by_count, by_load
from services.runtime.cycles import Cycle
from services.runtime.service import check_layout, current_cutoffs, require_topics
from swapover.operations.status import read_cycles
from topics.bus import Bus, Message
from topics.catalogue import SHARES, Catalogue
from topics.events.shares import PartitionsShared


class Balance(NamedTuple):
    loads: list[int]  # by partition
    before: Assignments
    after: Assignments


def balance(
    bus: Bus, catalogue: Catalogue, workers: int, *, evenly: bool = True, dry_run: bool = False
) -> Balance:
    """Without `evenly`, the partitions go back to being shared by their count."""
    require_topics(bus, catalogue, SHARES)
    partitions, (cycles, _) = check_layout(bus, catalogue), read_cycles(bus, catalogue)
    if workers > partitions:
        raise InputError(f"{partitions} partitions can keep at most as many workers busy, not {workers}")
    if not dry_run and (running := [each for each in cycles if each.state == "running"]):
        raise InputError(
            f"the close of {running[0].business_date} is running, and a partition that moves has its state built "
            "again: balance when it has ended"
        )
    with closing(AssignmentLog(bus, catalogue, partitions)) as log:
        standing = log.latest()
    counted, loads = by_count(partitions, workers), _loads(bus, catalogue, cycles, partitions)
    before = standing if len(standing) == workers else counted
    after = by_load(loads, before) if evenly else counted
    if not dry_run and (shares := () if after == counted else after) != standing:
        bus.publish([Message(catalogue.name(SHARES), PartitionsShared(shares=shares).encode(), partition=0)])
    return Balance(loads, before, after)


def _loads(bus: Bus, catalogue: Catalogue, cycles: list[Cycle], partitions: int) -> list[int]:
    """Estimate each partition's load as the events of each book's last close, plus the records since."""
    loads, now = [0] * partitions, current_cutoffs(bus, catalogue)
    for book in books():
        days = {
            book.part(cycle.started.program): cycle
            for cycle in cycles
            if cycle.started and cycle.has_ended
            if (kind := kind_named(cycle.kind)).book is book and kind.ends_a_day
        }
        for partition, end in enumerate(now[book.topic.name]):
            taken = (
                each.started.cutoffs[book.topic.name][partition] for each in days.values() if each.started
            )
            loads[partition] += (
                sum(each.events[partition] for each in days.values()) + end - max(taken, default=0)
            )
    return loads
