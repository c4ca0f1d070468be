"""Assigning partitions to workers by their load. Kafka's client can assign them only by their count.

So the latest record on `shares` maps each partition to one that the group assigns, and its worker takes both. The
group still says who is alive, and a partition's transactional id still fences its last owner.
"""

from collections.abc import Sequence
from functools import lru_cache

from pricing.errors import InputError
from topics.bus import (
    Assignment,
    Bus,
    Member,
    Record,
    Writer,
)
from topics.catalogue import SHARES, Catalogue
from topics.events.shares import read_shares
from topics.formats import NewerFormatError
from topics.reading.follower import Follower, events_in

Assignments = tuple[tuple[int, ...], ...]
_WORTH_A_MOVE = 0.01  # of an even share: a partition that moves has its state built again


def by_count(partitions: int, workers: int) -> Assignments:
    """As Kafka's range assignor deals them."""
    each, extra = divmod(partitions, workers)
    starts = [number * each + min(number, extra) for number in range(workers + 1)]
    return tuple(tuple(range(starts[number], starts[number + 1])) for number in range(workers))


def by_load(loads: Sequence[int], shares: Assignments) -> Assignments:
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
def proxies_of(shares: Assignments, partitions: int) -> Sequence[int]:
    """For each partition, the one that stands for it in the group.

    A worker's partitions are spread over all that the group gives it, so that more workers can still divide them.
    """
    proxies = list(range(partitions))
    for share, own in zip(shares, by_count(partitions, len(shares)) if shares else (), strict=True):
        for number, partition in enumerate(share):
            proxies[partition] = own[number % len(own)]
    return proxies


class AssignmentLog:
    def __init__(self, bus: Bus, catalogue: Catalogue, partitions: int) -> None:
        self._follower, self.partitions = Follower(bus, catalogue, SHARES), partitions
        self._latest = Assignments()
        for batch in self._follower.batches(self._follower.ends()):
            self._take(batch)

    def latest(self) -> Assignments:
        self._follower.poll(self._take)
        return self._latest

    def _take(self, records: list[Record]) -> None:
        """Every worker skips the same unreadable records, so they still agree."""
        self._latest = [self._latest, *events_in(records, self._checked)][-1]

    def _checked(self, record: Record) -> Assignments:
        try:
            shares = read_shares(record.value, record.address).shares
        except NewerFormatError as error:  # It changes nothing in the output, so it need stop no worker.
            raise InputError(str(error)) from None
        named = sorted(partition for share in shares for partition in share)
        if shares and (named != list(range(self.partitions)) or len(shares) > self.partitions):
            raise InputError(
                f"{record.address} does not share out each of the {self.partitions} partitions once"
            )
        return shares

    def close(self) -> None:
        self._follower.close()


class BalancedMember:
    """A member that takes its partitions by load."""

    def __init__(self, member: Member, shares: AssignmentLog) -> None:
        self._member, self._log = member, shares
        self._proxies: Sequence[int] = ()

    def poll(self) -> Assignment | None:
        if (dealt := self._member.poll()) is None:
            return None
        self._proxies = proxies_of(self._log.latest(), self._log.partitions)
        own = (partition for partition, proxy in enumerate(self._proxies) if proxy in dealt.partitions)
        return Assignment(dealt.generation, frozenset(own))

    def writer(self, partition: int, proxy: int | None = None) -> Writer:
        return self._member.writer(partition, self._proxies[partition])

    def close(self) -> None:
        self._log.close()
        self._member.close()
