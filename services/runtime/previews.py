"""The previews that were asked for, what each found, and whether one may still be approved."""

import struct
import time
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from pydantic import JsonValue

from conversion.controls import Control, book_controls, overridden, refuse_failures
from conversion.programs import control_settings
from conversion.programs.editions import differing_keys
from conversion.remarks import Remark, merged
from pricing.errors import InputError
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.markets import Markets
from topics import headers
from topics.bus import Bus, BusInterruptedError, Record, has_topic, read
from topics.catalogue import (
    CUT_OFF_TOPICS,
    HOLDS,
    MARKET,
    PREVIEW_REQUESTS,
    PREVIEWS,
    TRADES,
    Catalogue,
    Topic,
)
from topics.events.cycles import CycleEvent, CycleRefused, CycleStarted, DayClosed, read_close
from topics.events.previews import PreviewProgressed, PreviewStarted, read_preview_event
from topics.reading.follower import decoded
from topics.reading.orders import holds_before

_LOOK_AGAIN_S = 2.0  # for topics that an operator may make while the service runs


class PreviewLog(CycleLog):
    closes, journal = PREVIEW_REQUESTS, PREVIEWS

    def _event(self, record: Record) -> CycleEvent | None:
        return decoded(record, lambda each: read_preview_event(each.value, each.address))


def has_previews(bus: Bus, catalogue: Catalogue) -> bool:
    return all(has_topic(bus, catalogue.name(topic)) for topic in (PREVIEW_REQUESTS, PREVIEWS))


def read_previews(bus: Bus, catalogue: Catalogue, patience_s: float | None = None) -> list[Cycle]:
    if not has_previews(bus, catalogue):
        return []
    with closing(PreviewLog(bus, catalogue)) as log:
        # Without `patience_s` all are needed: an approval must not be refused because the bus was slow.
        if not log.catch_up(patience_s) and patience_s is None:
            raise BusInterruptedError(
                f"{catalogue.name(PREVIEWS)} could not be read to its end: the broker is away, or a transaction is "
                "still open"
            )
        return log.cycles


def checksums_of(trade_ids: Iterable[str]) -> str:
    """The header in which a preview's chunk says what it would book."""
    return b64encode(b"".join(struct.pack(">I", zlib.crc32(each.encode())) for each in trade_ids)).decode()


def booked_among(
    bus: Bus, catalogue: Catalogue, preview: CycleStarted, trade_ids: Sequence[str]
) -> list[str]:
    """Those that the preview may book. One that only shares a checksum costs no more than a second preview."""
    wanted, found, has_said = {zlib.crc32(each.encode()) for each in trade_ids}, set[int](), set[int]()
    for record in read(bus, catalogue.name(PREVIEWS)):
        if record.headers.get(headers.CYCLE) == str(preview.cycle) and headers.BOOKS in record.headers:
            has_said.add(record.partition)
            checksums = struct.iter_unpack(">I", b64decode(record.headers[headers.BOOKS]))
            found |= wanted.intersection(each for (each,) in checksums)
    if len(has_said) < len(preview.cutoffs[TRADES.name]):  # a worker of an earlier release does not say
        found = wanted
    return [each for each in trade_ids if zlib.crc32(each.encode()) in found]


def last_run(cycles: Iterable[Cycle]) -> Cycle | None:
    """The last close that changed the book. One that was refused did not."""
    return next((cycle for cycle in reversed(list(cycles)) if cycle.started), None)


def approved_by(cycle: Cycle) -> int | None:
    """The preview that a close which ran has booked, if any."""
    approval = read_close(cycle.close.value, cycle.close.address).approval
    return approval.preview if approval else None


@dataclass(frozen=True)
class Preview:
    """A preview that ran to its end."""

    cycle: Cycle
    started: PreviewStarted
    request: DayClosed

    @classmethod
    def of(cls, cycle: Cycle) -> Self:
        """Raises InputError for a preview that was refused or has not finished."""
        verdict, name = cycle.verdict, f"the preview of {cycle.business_date}"
        if isinstance(verdict, CycleRefused):
            raise InputError(f"{name} was refused: {verdict.reason}")
        if not (isinstance(verdict, PreviewStarted) and cycle.has_ended):
            raise InputError(f"{name} has not finished")
        return cls(cycle, verdict, read_close(cycle.close.value, cycle.close.address))

    @cached_property
    def remarks(self) -> list[Remark]:
        ends = (event for event in self.cycle.progress.values() if isinstance(event, PreviewProgressed))
        return merged(remark for event in ends for remark in event.remarks)

    @cached_property
    def controls(self) -> list[Control]:
        """The controls on the market, then the controls that needed the whole book."""
        on_book = book_controls(
            control_settings(self.started.program), self.cycle.totals.counts, self.remarks
        )
        return [*self.started.controls, *overridden(on_book, self.request.accepts)]

    def check_approvable(self, cycles: Sequence[Cycle]) -> None:
        """Raises InputError if the preview itself, or a close since, rules out an approval."""
        day, last = self.started.business_date, last_run(cycles)
        if self.request.looks_ahead:
            raise InputError(f"the preview of {day} only looked ahead: preview it without --ahead")
        if last and last.number != self.started.follows:
            if approved_by(last) == self.cycle.number:
                raise InputError(
                    f"the preview of {day} is approved already: a repeated approval does nothing"
                )
            raise InputError(
                f"the close of {last.business_date} has run since the preview of {day}: preview again"
            )
        try:
            refuse_failures(self.controls)
        except InputError as error:
            raise InputError(f"{error} to a new preview") from None

    def check_unchanged(
        self,
        bus: Bus,
        catalogue: Catalogue,
        cutoffs: Mapping[str, Sequence[int]],
        program: Mapping[str, JsonValue],
    ) -> None:
        """An approval at these cut-offs, under this program, must book what was shown."""
        then, changed = self.started.cutoffs, []
        if program != self.started.program:
            keys = differing_keys(self.started.program, program) or ["its edition"]
            changed.append(f"the program ({', '.join(keys[:5])})")
        for topic in CUT_OFF_TOPICS:
            if tuple(cutoffs.get(topic.name, ())) != then.get(topic.name, ()):
                contents = _CONTENTS.get(topic)
                if not contents or contents(bus, catalogue, cutoffs) != contents(bus, catalogue, then):
                    changed.append(f"the {topic.name}" if contents else f"the {topic.name} topic")
        if changed:
            raise InputError(
                f"{' and '.join(changed)} changed after the preview of {self.started.business_date}: preview again"
            )


# Publishing the same market again changes nothing, and nor does a hold that was released.
_CONTENTS: dict[Topic, Callable[[Bus, Catalogue, Mapping[str, Sequence[int]]], object]] = {
    MARKET: lambda bus, catalogue, cutoffs: Markets(bus, catalogue).before(cutoffs[MARKET.name][0]).data,
    HOLDS: lambda *where: {each.hold: each.hold.reason for each in holds_before(*where)},
}


class PreviewWatch:
    """A process's view of the previews, once their topics exist."""

    def __init__(self, bus: Bus, catalogue: Catalogue, open_log: Callable[[], PreviewLog]) -> None:
        self._bus, self._catalogue, self._open_log = bus, catalogue, open_log
        self._look_at = 0.0
        self.log: PreviewLog | None = None

    def refresh(self) -> None:
        if self.log is None and time.monotonic() > self._look_at:
            self._look_at = time.monotonic() + _LOOK_AGAIN_S
            if has_previews(self._bus, self._catalogue):
                self.log = self._open_log()
        if self.log:
            self.log.refresh()

    def close(self) -> None:
        if self.log:
            self.log.close()
