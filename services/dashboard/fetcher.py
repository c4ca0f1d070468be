"""Reading single records, and a cycle's market, from the bus on behalf of requests."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pricing.market.data import MarketData
from services.dashboard.queries import NotFoundError
from services.runtime.markets import Markets
from services.runtime.service import current_cutoffs
from topics.bus import Bus, BusError, BusInterruptedError, Place, Record, read_batches
from topics.events.cycles import CycleStarted
from topics.settings import BusSettings


class Fetcher:
    """One connection, which requests take in turn."""

    def __init__(self, settings: BusSettings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._open: tuple[Bus, Markets] | None = None

    def records(self, place: Place, offsets: Sequence[int]) -> list[Record]:
        """`offsets` must lie close together, as all between them is read."""
        with self._connected() as (bus, _):
            info = bus.describe(place.topic)
            end = bus.ends([place])[place] if info and place.partition < info.partitions else 0
            batches = read_batches(bus, {place: min(end, max(offsets) + 1)}, {place: min(offsets)})
            found = [record for batch in batches for record in batch if record.offset in offsets]
        if len(found) < len(offsets):
            raise NotFoundError(f"{place} has no record at offset {', '.join(map(str, offsets))}")
        return found

    def still_held(self, topic: str, places: Sequence[tuple[int, int]]) -> list[Record]:
        """The records at these partitions and offsets, but for those that have been archived."""
        with self._connected() as (bus, _):
            wanted = [(Place(topic, partition), offset) for partition, offset in places]
            starts = bus.starts({place for place, _ in wanted}) if wanted else {}
            kept = (
                read_batches(bus, {place: at + 1}, {place: at}) for place, at in wanted if at >= starts[place]
            )
            return [record for batches in kept for batch in batches for record in batch]

    def cutoffs(self) -> dict[str, tuple[int, ...]]:
        with self._connected() as (bus, _):
            return current_cutoffs(bus, self._settings.catalogue)

    def market(self, started: CycleStarted) -> MarketData:
        with self._connected() as (_, markets):
            return markets.of(started).data

    @contextmanager
    def _connected(self) -> Iterator[tuple[Bus, Markets]]:
        if not self._lock.acquire(timeout=self._settings.timeout_s):
            raise BusInterruptedError("the bus is slow to answer earlier requests")
        try:
            if self._open is None:
                bus = self._settings.open()
                self._open = bus, Markets(bus, self._settings.catalogue)
            yield self._open
        except (BusError, BusInterruptedError):
            self.close()
            raise
        finally:
            self._lock.release()

    def close(self) -> None:
        if self._open:
            self._open[0].close()
            self._open = None
