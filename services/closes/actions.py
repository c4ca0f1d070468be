"""Who did what, when and why, as the orders on the bus say it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pricing.errors import InputError
from services.closes.kinds import kind_named
from services.runtime.cycles import Cycle
from topics import headers
from topics.bus import Record
from topics.catalogue import DISMISSALS, HOLDS, PORTS
from topics.events.cycles import CycleRefused, read_close
from topics.events.dismissals import read_dismissal
from topics.events.holds import read_hold
from topics.events.ports import read_port
from topics.events.previews import PreviewStarted

ORDER_TOPICS = (HOLDS, DISMISSALS, PORTS)  # those on which `of_order` finds actions


class Action(NamedTuple):
    at: str  # the record's time
    action: str
    by: str  # the sender's own word
    subject: str
    reason: str

    def as_json(self) -> dict[str, Any]:
        return self._asdict()


def _action(record: Record, action: str, subject: str, by: str | None = None, reason: str = "") -> Action:
    told = record.headers
    return Action(
        record.received.isoformat(timespec="milliseconds"),
        action,
        by or told.get(headers.BY, ""),
        subject,
        reason or told.get(headers.REASON, ""),
    )


def of_order(topic: str, record: Record) -> Iterator[Action]:
    """A record that cannot be read is nobody's action. Its dismissal is."""
    with suppress(InputError):
        if topic == HOLDS.name:
            change = read_hold(record.value, record.address)
            action = "held" if change.type == "hold" else "released"
            yield _action(record, action, str(change.hold), change.by, change.hold.reason)
        elif topic == DISMISSALS.name:
            dismissal = read_dismissal(record.value, record.address)
            yield _action(record, "dismissed", str(dismissal.record), dismissal.by, dismissal.reason)
        elif topic == PORTS.name:
            port = read_port(record.value, record.address)
            subject = f"account {port.account} from firm {port.from_firm} to {port.to_firm} on {port.day}"
            yield _action(record, "ported", subject, port.by)


def leading_to(
    cycle: Cycle, before: Cycle | None, cycles: Sequence[Cycle], previews: Sequence[Cycle]
) -> tuple[list[Cycle], list[Cycle]]:
    """The closes that were sent since the cycle `before` ran, up to this one, and the previews that followed it."""
    follows = before.number if before else None
    return (
        [each for each in cycles if (-1 if follows is None else follows) < each.number <= cycle.number],
        [e for e in previews if isinstance(e.verdict, PreviewStarted) and e.verdict.follows == follows],
    )


def of_preview(preview: Cycle) -> Action:
    what = f" a {preview.kind}" if kind_named(preview.kind).amends else ""
    return _action(preview.close, f"previewed{what}", f"preview {preview.number} of {preview.business_date}")


def of_close(cycle: Cycle) -> Iterator[Action]:
    record, name = cycle.close, f"cycle {cycle.number} of {cycle.business_date or 'no date'}"
    if isinstance(cycle.verdict, CycleRefused):
        yield _action(record, "sent a close that was refused", f"{name}: {cycle.verdict.reason}")
        return
    close = read_close(record.value, record.address)
    if close.approval:
        what = f" a {cycle.kind}" if kind_named(cycle.kind).amends else ""
        yield _action(record, f"approved{what}", f"preview {close.approval.preview}, as {name}")
    else:
        yield _action(record, "closed", name)
    if override := record.headers.get(headers.OVERRIDE):
        yield _action(record, "overrode a NO GO", name, reason=override)
    for control in close.accepts:
        yield _action(record, "accepted a control", control)
