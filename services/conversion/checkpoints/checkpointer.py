"""One partition's checkpoints: starting from the latest, and saving the next.

A checkpoint is the partition's SQLite file as it stands between two cycles, whatever tables the kinds keep in it.
"""

import sqlite3
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from io import BytesIO
from pathlib import Path

import structlog

from services.conversion.checkpoints.copies import cycle_digest, find_offsets
from services.conversion.checkpoints.store import CheckpointStore
from services.runtime.checkpoints import history
from services.runtime.checkpoints.topic import CheckpointTopic, Commit, StoredCheckpoint
from services.runtime.cycles import DECIDING_PARTITION, is_last
from services.runtime.markets import Markets
from services.runtime.service import Service
from services.runtime.state import PartitionState, is_damage
from services.runtime.worker import Pace, StartAgainError, Steps
from topics import headers
from topics.bus import BusError, BusInterruptedError, Place, incarnation_of
from topics.catalogue import CONVERSIONS, CYCLES, DEAD_LETTERS
from topics.events.checkpoints import CheckpointSaved, Subject
from topics.events.cycles import CycleEvent

# Between closes, one is saved when trades have stopped coming and the state has grown by this much.
QUIET_S = 5.0
GROWTH_SHARE, GROWTH_BYTES = 0.25, 2**20
# Of the market, a worker keeps these last days in hand. The controls look back over about a week.
RECENT = timedelta(14)


class Checkpointer:
    def __init__(
        self,
        service: Service,
        store: CheckpointStore,
        markets: Markets,
        partition: int,
        state: PartitionState,
    ) -> None:
        self._service, self._store, self._markets = service, store, markets
        self._partition, self._state = partition, state
        self._saved_cycle, self._saved_size = -1, 0
        self._last: CycleEvent | None = None
        self._size, self._changed_at = 0, time.monotonic()
        self._letters = service.place(DEAD_LETTERS, partition)
        self._answered: dict[Place, int] = {}
        self._log = structlog.get_logger().bind(partition=partition)
        self.has_loaded = False

    def load(self) -> Steps:
        """Replace the state with the latest sound checkpoint, if that is further on."""
        bus = self._service.bus
        if checkpoints := self._store.topic(bus, self._partition):
            incarnation = self._store.incarnation(bus)
            try:
                for found in checkpoints.newest_first("state"):
                    if (yield from self._reach(found, is_copied=found.saved.incarnation != incarnation)):
                        return
            except BusError as error:
                self._log.warning("checkpoint_passed_over", cause=str(error))
            except OSError as error:
                if isinstance(error, BusInterruptedError):
                    raise
                raise OSError(f"state {self._state.path} cannot be built: {error.strerror}") from None

    def _reach(self, found: StoredCheckpoint, *, is_copied: bool) -> Generator[Pace, None, bool]:
        """Whether the state is now at least as far on as this checkpoint."""
        service, state, saved, offsets = self._service, self._state, found.saved, None
        if is_copied:
            offsets = yield from find_offsets(
                service.bus, service.catalogue, self._partition, service.inputs, saved
            )
            if offsets is None:
                found.pass_over("it comes from other topics, and these do not hold its cycle whole")
                return False
            is_ahead = offsets.after_cycle > state.offset(CYCLES)
        else:
            topics = (CYCLES, *service.inputs)
            is_ahead = [saved.offsets.get(topic.name, 0) for topic in topics] > list(
                map(state.offset, topics)
            )
        if is_ahead:
            with self._image() as image:
                with image.open("w+b") as file:
                    if not (yield from found.fetch(file)):
                        return False
                self.has_loaded = True
                state.adopt(image)
            if offsets:
                offsets.apply(state)
            state.commit()
            self._log.info("checkpoint_loaded", cycle=saved.cycle, bytes=saved.size)
        if not is_copied:
            self._saved_cycle, self._saved_size = saved.cycle, saved.size
        return True

    def resume_offsets(self) -> Generator[Pace, None, dict[Place, int]]:
        """The service's offsets, found without reading the dead letters that the state already covers."""
        first = self._state.first_letter(self._letters_incarnation())
        self._answered = yield from self._service.resume_offsets(self._partition, first)
        return self._answered

    def _letters_incarnation(self) -> str:
        """It includes the checkpoints' incarnation, because on a copy of the topics the state reads records again."""
        bus = self._service.bus
        return f"{self._store.incarnation(bus)} {incarnation_of(bus, [self._letters.topic])}"

    def keep_up(self, last: CycleEvent | None, commit: Commit) -> Steps:
        """Save one if it is due. `last` is the state's last event, and the state has nothing uncommitted."""
        self._last = last
        if not (self.is_owed() or self._has_grown()):
            return
        try:
            if checkpoints := self._store.topic(self._service.bus, self._partition):
                yield from self._save(checkpoints, commit)
        except (OSError, BusError, sqlite3.OperationalError) as error:
            if isinstance(error, sqlite3.OperationalError) and is_damage(error):
                raise
            self._store.rest(self._partition, error)
            raise StartAgainError("its checkpoint was not saved") from error
        self._saved_cycle, self._saved_size = last.cycle if last else -1, self._state.size()

    def is_owed(self) -> bool:
        """A checkpoint is owed after each cycle that ran. It waits for the other partitions, to not slow them."""
        last = self._last
        if last is None or last.cycle == self._saved_cycle or not self._is_free():
            return False
        cycles = self._service.cycle_log.cycles
        unsaved = [each for each in cycles if self._saved_cycle < each.number <= last.cycle and each.started]
        return bool(unsaved) and (unsaved[-1].has_ended or cycles[-1].number > last.cycle)

    def _is_free(self) -> bool:
        return (self._last is None or is_last(self._last)) and not self._store.is_resting(self._partition)

    def _has_grown(self) -> bool:
        size, now = self._state.size(), time.monotonic()
        if size != self._size:
            self._size, self._changed_at = size, now
        return (
            now - self._changed_at >= QUIET_S
            and size > self._saved_size * (1 + GROWTH_SHARE) + GROWTH_BYTES
            and self._is_free()
            and all(cycle.has_ended for cycle in self._service.cycle_log.cycles)
        )

    def _save(self, checkpoints: CheckpointTopic, commit: Commit) -> Steps:
        service, state, last = self._service, self._state, self._last
        first_close = service.cycle_log.after(-1)
        stamp = headers.inherited(first_close.close.headers) if first_close else {}
        about = CheckpointSaved(
            subject="state",
            incarnation=self._store.incarnation(service.bus),
            cycle=last.cycle if last else -1,
        )
        whereabouts = {
            "format": 2,
            "offsets": {topic.name: state.offset(topic) for topic in (CYCLES, *service.inputs)},
            "needs": {topic.name: state.first_staged(topic) for topic in (CONVERSIONS, *service.inputs)},
            "cycle_digest": cycle_digest(state.started, last) if last and last.type == "finished" else "",
        }
        letters_end = service.bus.ends([self._letters])[self._letters]
        with self._image() as image:
            state.copy_to(image)
            with image.open("r+b") as file:
                saved = yield from checkpoints.put(file, about.model_copy(update=whereabouts), commit, stamp)
        self._pass_letters(letters_end)
        self._markets.set_aside(self._recent_from())
        if self._partition == DECIDING_PARTITION:
            for subject, packed in self._history():
                yield from checkpoints.put(
                    BytesIO(packed), about.model_copy(update={"subject": subject}), commit, stamp
                )
        self._log.info("checkpoint_saved", cycle=saved.cycle, bytes=saved.size)

    def _pass_letters(self, end: int) -> None:
        """Call it only after a commit, which proves that no other owner had written dead letters before `end`."""
        service, state = self._service, self._state
        if all(
            state.offset(each) >= self._answered[service.place(each, self._partition)]
            for each in service.inputs
        ):
            state.pass_letters(self._letters_incarnation(), end)
            state.commit()

    def _history(self) -> Iterator[tuple[Subject, bytes]]:
        """These checkpoints are saved after the state's, so other workers find them at the topic's end."""
        if accepted := [cycle.started for cycle in self._service.cycle_log.cycles if cycle.started]:
            market = self._markets.of(accepted[-1])
            yield "market", history.pack_market(market.known.with_aside(self._recent_from()))
        if packed := self._store.packed_cycles():
            yield "cycles", packed

    def _recent_from(self) -> date:
        days = [cycle.started.business_date for cycle in self._service.cycle_log.cycles if cycle.started]
        return max(days) - RECENT if days else date.min

    @contextmanager
    def _image(self) -> Iterator[Path]:
        path = self._state.path.with_suffix(".checkpoint")
        path.unlink(missing_ok=True)
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)
