"""The conversion service: stages trades as they arrive, and works through each close in chunks."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import msgspec
import zstandard

from pricing.errors import InputError
from reports.inputs.programs import program_settings
from services.closes.kinds import books, kind_of
from services.conversion.checkpoints.checkpointer import Checkpointer
from services.conversion.checkpoints.store import CheckpointStore
from services.conversion.firm_topics import FirmTopicCache
from services.conversion.partition import PartitionTask
from services.conversion.preview_cache import PreviewCaches
from services.conversion.verdicts import Judge
from services.runtime.assignments import AssignmentLog, BalancedMember
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.markets import Markets
from services.runtime.previews import PreviewWatch
from services.runtime.reference import ReferenceLog
from services.runtime.service import Service, ServiceSettings, check_layout
from services.runtime.state import DamagedStateError, PartitionState, is_damage
from services.runtime.worker import Pace, StartAgainError, Steps
from topics.bus import Bus, Member, Writer, incarnation_of
from topics.catalogue import CYCLES, Catalogue
from topics.events.base import as_json

_STATE_FAULTS = (sqlite3.DatabaseError, msgspec.DecodeError, zstandard.ZstdError, DamagedStateError)


class ConversionService(Service):
    name = "conversion"
    handles = "outcomes"
    inputs = tuple(book.topic for book in books())

    def __init__(
        self,
        bus: Bus,
        catalogue: Catalogue,
        settings: ServiceSettings,
        program: Mapping[str, Any] | None = None,
        *,
        is_floor: bool = True,
    ) -> None:
        """`program` outranks the one that the settings name. With `is_floor`, its controls bind every close."""
        super().__init__(bus, catalogue, settings)
        self._program = as_json(program or program_settings(settings.program, settings.changes))
        self._is_floor = is_floor
        self._stagers = {book.topic: book.stager(self._program) for book in books()}
        self._checkpoints = CheckpointStore(self)
        self._previews = PreviewWatch(bus, catalogue, self._checkpoints.preview_log)
        self._references = ReferenceLog(bus, catalogue, settings.parties)
        self._firms = FirmTopicCache(bus, catalogue)
        self._kept = PreviewCaches(settings.state / catalogue.namespace)
        self._ended_before: set[int] | None = None
        self._rebuilding: set[int] = set()
        self._checkpointers: dict[int, Checkpointer] = {}
        self._misled: set[int] = set()  # partitions whose checkpoint gave a damaged state

    def open_cycle_log(self, bus: Bus) -> CycleLog:
        return self._checkpoints.cycle_log(bus)

    def prepare(self) -> None:
        super().prepare()
        bus, catalogue = self.bus, self.catalogue
        markets = Markets(bus, catalogue, self._checkpoints.market)
        self._judge = Judge(
            bus,
            catalogue,
            check_layout(bus, catalogue),
            self._program,
            markets,
            self._references,
            self._is_floor,
            self.settings.rehearsal,
        )
        kind_of(self._program).check_program(self._program)
        self._incarnation = incarnation_of(bus, map(catalogue.name, (*self.inputs, CYCLES)))
        self.cycle_log.catch_up(patience_s=1.0)
        self._ended_before = {cycle.number for cycle in self.cycle_log.cycles if cycle.has_ended}

    def member(self) -> Member:
        shares = AssignmentLog(self.bus, self.catalogue, self._judge.partitions)
        return BalancedMember(super().member(), shares)

    def serve(self, partition: int, writer: Writer) -> Steps:
        folder = self.settings.state / self.catalogue.namespace
        state = PartitionState(folder, partition, self._incarnation)
        task = PartitionTask(self, self._judge, self._firms, self._kept, partition, state)
        checkpointer = self._checkpointers[partition] = Checkpointer(
            self, self._checkpoints, self._judge.markets, partition, state
        )
        try:
            with (
                closing(state),
                closing(task.run(writer, self._stagers, checkpointer, self._previews)) as steps,
            ):
                if self.settings.from_checkpoints and partition not in self._misled:
                    yield from checkpointer.load()
                for pace in steps:
                    if pace is Pace.IDLE:
                        self._rebuilding.discard(partition)
                        self._misled.discard(partition)
                    yield pace
        except _STATE_FAULTS as error:
            if (partition in self._rebuilding and not checkpointer.has_loaded) or not is_damage(error):
                raise InputError(f"state {state.path} cannot be built: {error}") from error
            if partition in self._rebuilding:
                self._misled.add(partition)
            self._rebuilding.add(partition)
            state.discard(error)
            raise StartAgainError("its state is being built again") from error
        finally:
            del self._checkpointers[partition]

    def refresh(self) -> None:
        super().refresh()
        self._previews.refresh()

    def is_idle(self) -> bool:
        logs = filter(None, (self.cycle_log, self._previews.log))
        return (
            all(log.is_current() and all(each.has_ended for each in log.cycles) for log in logs)
            and not any(checkpointer.is_owed() for checkpointer in self._checkpointers.values())
            and super().is_idle()
        )

    def close(self) -> None:
        self._previews.close()
        self._kept.close()
        super().close()

    def cycles_seen(self) -> list[Cycle]:
        """The cycles that ended while this process ran."""
        if self._ended_before is None:
            return []
        return [c for c in self.cycle_log.cycles if c.has_ended and c.number not in self._ended_before]
