"""Firms' topics in a cycle. One that cannot safely take its messages holds that firm's trades, and no other's."""

from collections.abc import Collection, Iterable
from functools import cached_property

import structlog

from services.closes.kinds import kind_of
from services.runtime.topic_checks import firm_faults, firm_topics_ready
from topics.bus import Bus, BusError, Fault, Message
from topics.catalogue import FIRM_TOPICS, Catalogue, Layout
from topics.events.base import Totals
from topics.events.cycles import CycleStarted
from topics.events.previews import PreviewStarted

log = structlog.get_logger()


class FirmTopics:
    """Each is checked once in a cycle, and made if it is missing. A preview only asks whether it could be."""

    def __init__(self, bus: Bus, catalogue: Catalogue, started: CycleStarted) -> None:
        self._bus, self._catalogue, self._started = bus, catalogue, started
        due = kind_of(started.program).view.messages_due(Totals())
        self._kinds = [topic for topic in due if topic.layout is Layout.PER_FIRM]
        self.troubles: dict[str, str | None] = {}  # of the firms asked about so far

    @cached_property
    def faults(self) -> dict[str, Fault]:
        """By topic, the faults of the firms' topics that exist or could not be created."""
        return _serious(firm_faults(self._bus, self._catalogue, writing=True))

    def trouble(self, firm: str) -> str | None:
        if firm not in self.troubles:
            names = [self._catalogue.firm_topic(topic, firm) for topic in self._kinds]
            is_preview = isinstance(self._started, PreviewStarted)
            if not self.faults.keys() & names:
                self.faults |= _serious(firm_topics_ready(self._bus, names, writing=True, trial=is_preview))
            fault = next((self.faults[name] for name in names if name in self.faults), None)
            self.troubles[firm] = fault and f"the firm cannot be told: {fault}"
            if fault:
                log.error("firm_held", firm=firm, cycle=self._started.cycle, cause=str(fault))
        return self.troubles[firm]

    def explains(self, error: BusError) -> bool:
        """Whether a commit failed for a firm's topic that had seemed sound. That firm is held from now on."""
        found = _serious(firm_faults(self._bus, self._catalogue, writing=True))
        topic = error.topic and self._catalogue.topic_named(error.topic)
        if found.keys() <= self.faults.keys() and error.topic and topic in self._kinds:
            found[error.topic] = Fault(error.topic, "refused a message", str(error))
        if found.keys() <= self.faults.keys():
            return False
        self.faults |= found
        self.troubles.clear()
        return True


class FirmTopicCache:
    """What a worker's partitions know of firms' topics."""

    def __init__(self, bus: Bus, catalogue: Catalogue) -> None:
        self._bus, self._catalogue = bus, catalogue
        self._prefixes = tuple(map(catalogue.firm_prefix, FIRM_TOPICS))
        self._latest: dict[tuple[type, int], FirmTopics] = {}
        self.created: set[str] = set()

    def of(self, started: CycleStarted) -> FirmTopics:
        key = type(started), started.cycle  # previews are numbered apart
        if key not in self._latest:
            self._latest[key] = FirmTopics(self._bus, self._catalogue, started)
            for old in list(self._latest)[:-2]:  # one partition may be a cycle ahead of another
                del self._latest[old]
        return self._latest[key]

    def create(self, messages: Iterable[Message]) -> None:
        new = [
            name
            for name in {each.topic for each in messages} - self.created
            if name.startswith(self._prefixes)
        ]
        if missing := [name for name in new if self._bus.describe(name) is None]:
            self._bus.create_topics(dict.fromkeys(missing, 1))
        self.created.update(new)


def still_troubled(bus: Bus, catalogue: Catalogue, before: Collection[str]) -> set[str]:
    """The topics that would hold their firms now, among those that exist and those that did so `before`."""
    again = firm_topics_ready(bus, list(before), writing=True, trial=True)
    return set(_serious([*firm_faults(bus, catalogue, writing=True), *again]))


def _serious(faults: Iterable[Fault]) -> dict[str, Fault]:
    return {fault.topic: fault for fault in faults if not fault.is_warning}
