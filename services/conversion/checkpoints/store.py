"""What one worker's partitions share of the checkpoints. They are a cache: without them a worker is only slower."""

import time
from collections.abc import Callable
from typing import TypeVar

import structlog

from pricing.errors import InputError
from services.runtime.checkpoints import history
from services.runtime.checkpoints.topic import CheckpointTopic
from services.runtime.cycles import DECIDING_PARTITION, CycleLog
from services.runtime.markets import KnownMarket
from services.runtime.previews import PreviewLog
from services.runtime.service import Service
from topics.bus import Bus, Place, has_topic, incarnation_of
from topics.catalogue import (
    CHECKPOINTS,
    CONVERSIONS,
    CYCLES,
    EOD_CLOSE,
    MARKET,
    PREVIEW_REQUESTS,
    PREVIEWS,
    Catalogue,
    Topic,
)
from topics.events.checkpoints import Subject

_REST_S = 300.0
Unpacked = TypeVar("Unpacked")
log = structlog.get_logger()


def checkpoint_incarnation(bus: Bus, catalogue: Catalogue, inputs: tuple[Topic, ...]) -> str:
    return incarnation_of(bus, map(catalogue.name, (*inputs, MARKET, EOD_CLOSE, CYCLES, CONVERSIONS)))


class CheckpointStore:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._rests_until: dict[int, float] = {}
        self._previews: PreviewLog | None = None
        self._previews_ended: history.PreviewsEnded | None = None

    def topic(self, bus: Bus, partition: int) -> CheckpointTopic | None:
        """None in a namespace without the topic."""
        name = self._service.catalogue.name(CHECKPOINTS)
        return CheckpointTopic(bus, Place(name, partition)) if has_topic(bus, name) else None

    def incarnation(self, bus: Bus) -> str:
        return checkpoint_incarnation(bus, self._service.catalogue, self._service.inputs)

    def rest(self, partition: int, cause: Exception) -> None:
        """A checkpoint that cannot be saved must not stand in the way of a close."""
        log.warning("checkpoint_not_saved", partition=partition, cause=str(cause), next_try_s=_REST_S)
        self._rests_until[partition] = time.monotonic() + _REST_S

    def is_resting(self, partition: int) -> bool:
        return time.monotonic() < self._rests_until.get(partition, 0.0)

    def cycle_log(self, bus: Bus) -> CycleLog:
        cycle_log = CycleLog(bus, self._service.catalogue)
        self._previews_ended = self._latest(
            bus, "cycles", lambda packed: history.unpack_cycles(packed, cycle_log)
        )
        return cycle_log

    def preview_log(self) -> PreviewLog:
        """The log leaves out the previews that had ended by the checkpoint that `cycle_log` read."""
        previews, ended = PreviewLog(self._service.bus, self._service.catalogue), self._previews_ended
        if ended and ended.incarnation == self._previews_incarnation():
            previews.resume([], dict(ended.positions))
        self._previews = previews
        return previews

    def _previews_incarnation(self) -> str:
        return incarnation_of(
            self._service.bus, map(self._service.catalogue.name, (PREVIEW_REQUESTS, PREVIEWS))
        )

    def packed_cycles(self) -> bytes | None:
        previews = self._previews
        if (
            previews
            and all(each.has_ended for each in previews.cycles)
            and (positions := previews.positions())
        ):
            self._previews_ended = history.PreviewsEnded(
                self._previews_incarnation(), list(positions.items())
            )
        return history.pack_cycles(self._service.cycle_log, self._previews_ended)

    def market(self) -> KnownMarket | None:
        return self._latest(self._service.bus, "market", history.unpack_market)

    def _latest(self, bus: Bus, subject: Subject, unpack: Callable[[bytes], Unpacked]) -> Unpacked | None:
        if not self._service.settings.from_checkpoints:
            return None
        try:
            topic = self.topic(bus, DECIDING_PARTITION)
            packed = topic and history.latest_whole(topic, subject, self.incarnation(bus))
            return unpack(packed) if packed else None
        except (InputError, ValueError) as error:
            log.warning("checkpoint_passed_over", cause=f"of the {subject}: {error}")
            return None
