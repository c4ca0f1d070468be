"""Sharing partitions by their load. Kafka's client can only deal them out by their count.

So what the group deals are taken as seats, and the latest record on `shares` says which partitions go with each
seat. The group still says who is alive, and a partition's transactional id still fences its last owner.
"""

import time
from collections.abc import Iterable, Sequence
from functools import lru_cache

import structlog

from pricing.errors import InputError
from topics.bus import (
    Assignment,
    Bus,
    BusInterruptedError,
    Member,
    Place,
    Reader,
    Record,
    Writer,
    has_topic,
    read_batches,
)
from topics.catalogue import SHARES, Catalogue
from topics.events.shares import read_shares
from topics.formats import NewerFormatError

Shares = tuple[tuple[int, ...], ...]
_LOOK_AGAIN_S = 2.0  # for the topic, which an operator may make while the service runs
_WORTH_A_MOVE = 0.01  # of an even share: a partition that moves has its state built again
log = structlog.get_logger()


def by_count(partitions: int, workers: int) -> Shares:
    """As Kafka's range assignor deals them."""
    each, extra = divmod(partitions, workers)
    starts = [number * each + min(number, extra) for number in range(workers + 1)]
    return tuple(tuple(range(starts[number], starts[number + 1])) for number in range(workers))


def by_load(loads: Sequence[int], shares: Shares) -> Shares:
    """From the present shares, by moves and swaps that each relieve the busiest worker. So few partitions move."""
    held, least = [set(share) for share in shares], _WORTH_A_MOVE * sum(loads) / len(shares)
    while True:
        sums = [sum(loads[partition] for partition in share) for share in held]
        busiest = sums.index(max(sums))
        trades = (
            (min(moved, sums[busiest] - sums[other] - moved), other, given, taken)
            for other, share in enumerate(held)
            for given in sorted(held[busiest])
            for taken in (set[int](), *({each} for each in sorted(share)))
            for moved in [loads[given] - sum(loads[each] for each in taken)]
        )
        relief, other, given, taken = max(trades, key=lambda trade: trade[0], default=(0, 0, 0, set()))
        if relief <= least:
            return tuple(tuple(sorted(share)) for share in held)
        held[busiest], held[other] = held[busiest] - {given} | taken, held[other] - taken | {given}


@lru_cache(maxsize=1)
def seats_of(shares: Shares, partitions: int) -> Sequence[int]:
    """Each partition's seat. A share is spread over its worker's seats, so more workers can still divide it."""
    seats = list(range(partitions))
    for share, own in zip(shares, by_count(partitions, len(shares)) if shares else (), strict=True):
        for number, partition in enumerate(share):
            seats[partition] = own[number % len(own)]
    return seats


class ShareLog:
    def __init__(self, bus: Bus, catalogue: Catalogue, partitions: int) -> None:
        self._bus, self._place, self.partitions = bus, Place(catalogue.name(SHARES), 0), partitions
        self._reader: Reader | None = None
        self._look_at, self._shares = 0.0, Shares()

    def latest(self) -> Shares:
        """It waits for the bus only to read what the topic held when it was found."""
        if self._reader is None and time.monotonic() >= self._look_at:
            if has_topic(self._bus, self._place.topic):
                ends = self._bus.ends([self._place])
                for batch in read_batches(self._bus, ends):
                    self._take(batch)
                self._reader = self._bus.reader(ends)
            self._look_at = time.monotonic() + _LOOK_AGAIN_S
        try:
            self._take(self._reader.poll() if self._reader else ())
        except BusInterruptedError:
            self.close()
            raise
        return self._shares

    def _take(self, records: Iterable[Record]) -> None:
        """Every worker passes over the same records, so they still agree."""
        for record in records:
            try:
                self._shares = self._checked(record)
            except NewerFormatError:
                raise
            except InputError as error:
                log.warning("stray_record_skipped", cause=str(error))

    def _checked(self, record: Record) -> Shares:
        shares = read_shares(record.value, record.address).shares
        named = sorted(partition for share in shares for partition in share)
        if shares and (named != list(range(self.partitions)) or len(shares) > self.partitions):
            raise InputError(
                f"{record.address} does not share out each of the {self.partitions} partitions once"
            )
        return shares

    def close(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader = None


class SeatedMember:
    """A member that is given the partitions of its seats."""

    def __init__(self, member: Member, shares: ShareLog) -> None:
        self._member, self._shares = member, shares
        self._seats: Sequence[int] = ()

    def poll(self) -> Assignment | None:
        if (dealt := self._member.poll()) is None:
            return None
        self._seats = seats_of(self._shares.latest(), self._shares.partitions)
        own = (partition for partition, seat in enumerate(self._seats) if seat in dealt.partitions)
        return Assignment(dealt.generation, frozenset(own))

    def writer(self, partition: int, seat: int | None = None) -> Writer:
        return self._member.writer(partition, self._seats[partition])

    def close(self) -> None:
        self._shares.close()
        self._member.close()
