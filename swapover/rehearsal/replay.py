"""A rehearsal: a recording's inputs through the services again, in a namespace of its own."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pricing.errors import InputError
from reports.sdr.record import from_json
from services.conversion.service import ConversionService
from services.lineup import service_types
from services.runtime.cycles import Cycle
from services.runtime.loop import run_services
from services.runtime.service import ServiceSettings, check_layout
from services.runtime.topic_checks import check_keeps_times
from swapover.operations.feed import create_topics
from swapover.operations.status import read_cycles
from swapover.rehearsal.changes import Changes, ReplayPlan
from swapover.rehearsal.feeder import Feeder, RecordedReferences, Recording
from topics.bus import Bus, read
from topics.catalogue import SDR, TOPICS, Catalogue
from topics.settings import BusSettings

_PAUSE_S = 0.01


@dataclass(frozen=True, slots=True)
class Replayed:
    sent: int
    cycles: list[Cycle]
    dead_letters: int


class Replay:
    def __init__(
        self,
        recording: Recording,
        plan: ReplayPlan,
        changes: Changes,
        bus: Bus,
        catalogue: Catalogue,
        pace: float | None,
    ) -> None:
        """Creates the topics, unless the namespace holds anything."""
        for place, end in bus.ends(catalogue.places(bus.topics(), *TOPICS)).items():
            if end:
                raise InputError(
                    f"namespace {catalogue.namespace} holds data ({place.topic}), and a rehearsal needs one of "
                    "its own: give another --namespace or --bus"
                )
        create_topics(bus, catalogue, check_layout(recording.tape, recording.catalogue))
        check_keeps_times(recording.tape, recording.catalogue, bus, catalogue)
        self._plan, self._bus, self._catalogue = plan, bus, catalogue
        self._feeder = Feeder(recording, bus, catalogue, plan.closes, changes, pace)

    def feed_only(self, stop: threading.Event, advance: Callable[[int], None]) -> Replayed:
        """For services that run elsewhere."""
        feeder, more = self._feeder, True
        while more and not stop.wait(_PAUSE_S):
            before = feeder.sent
            more = feeder.feed(lambda: True)
            advance(feeder.sent - before)
        return Replayed(feeder.sent, [], 0)

    def run(
        self,
        connection: BusSettings,
        settings: ServiceSettings,
        stop: threading.Event,
        advance: Callable[[int], None],
    ) -> Replayed:
        """The services' state is thrown away, and so are the reports unless `settings` gives them a folder."""
        bus, catalogue = self._bus, self._catalogue
        if settings.parties:  # which outranks the recorded reference data
            self._feeder.references.versions.clear()
        with TemporaryDirectory(prefix="swapover-") as scratch:
            own = {"state": Path(scratch), "reports": settings.reports or Path(scratch), "rehearsal": True}
            settings = settings.model_copy(update=own)
            conversion = ConversionService(bus, catalogue, settings, self._plan.own_program)
            others = [
                each(bus, catalogue, settings)
                for each in service_types("all")
                if each is not ConversionService
            ]
            services = [conversion, *others]
            run_services(
                services,
                connection,
                stop,
                until_idle=True,
                advance=advance,
                feed=lambda: self._feeder.feed(lambda: all(each.is_idle() for each in services)),
            )
        letters = sum(service.dead_letters for service in services)
        return Replayed(self._feeder.sent, read_cycles(bus, catalogue)[0], letters)


def used_reference_data(recording: Recording) -> bool:
    """Whether the recorded SDR reporter had LEIs, which were its own files and are not on the tape."""
    if RecordedReferences(recording.tape, recording.catalogue).versions:
        return False
    first = next(read(recording.tape, recording.catalogue.name(SDR)), None)
    try:
        return first is not None and bool(from_json(first.value).counterparty_1)
    except InputError:
        return False
