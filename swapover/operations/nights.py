"""Waiting until all that follows from a close is through, and one result for a scheduler."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal

from services.conversion.service import ConversionService
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.service import group_lag
from swapover.operations.dead_letters import DeadLetter
from swapover.operations.status import STATUS_FORMAT, cycle_json, cycle_line
from swapover.options import NEEDS_ATTENTION, NOTHING_DONE
from swapover.terminal import printable
from topics import headers
from topics.bus import Bus, BusInterruptedError, Place, places_of, read_batches
from topics.catalogue import CONVERSIONS, DEAD_LETTERS, EOD_CLOSE, Catalogue

Status = Literal["ok", "attention", "refused", "unfinished"]
EXIT_STATUS: dict[Status, int] = {
    "ok": 0,
    "attention": NEEDS_ATTENTION,
    "unfinished": NEEDS_ATTENTION,  # the close stands, so it is not true that nothing was done
    "refused": NOTHING_DONE,
}
_PAUSE_S = 0.1


@dataclass(frozen=True, slots=True)
class NightResult:
    cycle: Cycle
    waiting_for: list[str]  # services
    dead_letters: list[DeadLetter]

    @property
    def status(self) -> Status:
        if self.cycle.state == "refused":
            return "refused"
        if self.waiting_for:
            return "unfinished"
        return "attention" if self.cycle.needs_attention or self.dead_letters else "ok"

    def as_json(self) -> dict[str, Any]:
        return {
            "format": STATUS_FORMAT,
            "status": self.status,
            "waiting_for": self.waiting_for,
            "dead_letters": [each.as_json() for each in self.dead_letters],
            **cycle_json(self.cycle, time.time()),
        }

    def lines(self) -> Iterator[str]:
        yield cycle_line(self.cycle)
        if self.dead_letters:
            yield printable(f"Dead letters: {len(self.dead_letters):,}, such as {self.dead_letters[0].id}.")
        if self.waiting_for:
            yield f"The close stands, but these services have not finished it: {', '.join(self.waiting_for)}."


def letter_ends(bus: Bus, catalogue: Catalogue) -> dict[Place, int]:
    """Take these before a close is sent: its dead letters come after them."""
    return bus.ends(places_of(bus, catalogue.name(DEAD_LETTERS)))


def await_night(
    bus: Bus, catalogue: Catalogue, number: int, letters_from: dict[Place, int], timeout_s: float
) -> NightResult:
    """It gives up early on a close that no worker shows any sign of taking on."""
    until = time.monotonic() + timeout_s
    with closing(CycleLog(bus, catalogue)) as log:
        while (cycle := log.after(number - 1)) is None:
            if not log.catch_up() and log.after(number - 1) is None:
                raise BusInterruptedError(f"the close was sent as cycle {number}, but cannot be read back")
        news, news_at = None, time.monotonic()
        while cycle.state in ("waiting", "running") and time.monotonic() < until:
            if cycle.state == "waiting":
                lag = group_lag(bus, catalogue, ConversionService.name, ConversionService.inputs)
                if (signs := ([each.updated_ms for each in log.cycles], lag)) != news:
                    news, news_at = signs, time.monotonic()
                elif time.monotonic() - news_at > 4 * bus.timeout_s:
                    break
            time.sleep(_PAUSE_S)
            log.refresh()
    waiting_for = [] if cycle.state in ("complete", "refused") else [ConversionService.name]
    if cycle.state == "complete":
        events = bus.ends(places_of(bus, catalogue.name(CONVERSIONS)))
        while (waiting_for := _behind(bus, catalogue, cycle, events)) and time.monotonic() < until:
            time.sleep(_PAUSE_S)
    letters = [
        DeadLetter(record)
        for batch in read_batches(bus, letter_ends(bus, catalogue) if cycle.verdict else {}, letters_from)
        for record in batch
        if record.headers.get(headers.CYCLE) == str(number)
        or record.headers.get(headers.SOURCE_TOPIC) == CONVERSIONS.name
    ]
    return NightResult(cycle, waiting_for, letters)


def _behind(bus: Bus, catalogue: Catalogue, cycle: Cycle, events: dict[Place, int]) -> list[str]:
    """The services whose groups have not passed the cycle. Delivery counts once it has ever run."""
    closes = {Place(catalogue.name(EOD_CLOSE), 0): cycle.number + 1}
    behind = []
    for service, due in {"sdr": events, "reports": closes, "delivery": closes}.items():
        done = bus.committed(catalogue.group(service), due)
        if (done or service != "delivery") and any(done.get(place, 0) < end for place, end in due.items()):
            behind.append(service)
    return behind
