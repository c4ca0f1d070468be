"""An operator's orders: previews, approvals, holds, releases and ports. Each says on the bus who gave it, and why."""

import json
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any, Literal

from conversion.holds import Hold
from pricing.errors import InputError
from services.closes.kinds import kind_of
from services.closes.readiness import approval_cutoffs
from services.conversion.approvals import check_approver
from services.conversion.control_floor import with_floor
from services.conversion.moved_dates import as_moved_in
from services.conversion.service import ConversionService
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.previews import Preview, PreviewLog, read_previews
from services.runtime.reference import ReferenceLog, publish_reference
from services.runtime.service import current_cutoffs, group_lag, require_topics
from swapover.operations.feed import close_day
from swapover.operations.status import read_cycles
from topics import headers
from topics.bus import Bus, Message, Place, read_batches
from topics.catalogue import EOD_CLOSE, HOLDS, PORTS, PREVIEW_REQUESTS, PREVIEWS, Catalogue, Topic
from topics.events.base import as_json
from topics.events.cycles import Approval, CycleStarted
from topics.events.holds import read_hold
from topics.events.ports import read_port
from topics.reading.orders import holds_before

_PAUSE_S = 0.1


@dataclass(frozen=True, slots=True)
class Signature:
    by: str
    reason: str = ""
    override: str = ""  # why a preview that is no go is approved

    @property
    def headers(self) -> dict[str, str]:
        given = {headers.BY: self.by, headers.REASON: self.reason, headers.OVERRIDE: self.override}
        return {name: value for name, value in given.items() if value}


def request_preview(
    bus: Bus, catalogue: Catalogue, day: date, record_headers: Mapping[str, str], **fields: Any
) -> int:
    """Returns the preview's number."""
    require_topics(bus, catalogue, PREVIEW_REQUESTS, PREVIEWS)
    return send_close(bus, catalogue, day, record_headers, PREVIEW_REQUESTS, **fields)


def send_close(
    bus: Bus,
    catalogue: Catalogue,
    day: date,
    record_headers: Mapping[str, str],
    topic: Topic = EOD_CLOSE,
    **fields: Any,
) -> int:
    """Returns its offset, which is the number of its cycle."""
    place, name = Place(catalogue.name(topic), 0), uuid.uuid4().hex
    starts = bus.ends([place])
    close_day(
        bus,
        catalogue,
        day,
        record_headers={**record_headers, headers.MESSAGE_ID: name},
        topic=topic,
        **fields,
    )
    sent = (record for batch in read_batches(bus, bus.ends([place]), starts) for record in batch)
    return next(record.offset for record in sent if record.headers.get(headers.MESSAGE_ID) == name)


def await_preview(bus: Bus, catalogue: Catalogue, number: int, advance: Callable[[int], None]) -> Cycle:
    """Wait for the preview to end, for as long as the workers make progress."""
    with closing(PreviewLog(bus, catalogue)) as previews, closing(CycleLog(bus, catalogue)) as closes:
        done, news, news_at = 0, None, time.monotonic()
        while not ((preview := previews.after(number - 1)) and preview.has_ended):
            previews.refresh(wait_s=0.05)
            closes.refresh()
            if preview:
                advance(preview.done - done)
                done = preview.done
            signs = (
                [each.updated_ms for each in (*previews.cycles, *closes.cycles)],
                group_lag(bus, catalogue, ConversionService.name, ConversionService.inputs),
            )
            if signs != news:
                news, news_at = signs, time.monotonic()
            elif time.monotonic() - news_at > bus.timeout_s * (4 if preview and preview.verdict else 1):
                raise InputError(
                    "no worker is taking the preview on: start `swapover run conversion`, or give --run. "
                    "One that is running may still be bringing its book up to date. "
                    "The request stands, and `swapover preview DAY --last` shows what comes of it"
                )
            time.sleep(_PAUSE_S)
        return preview


def latest_preview(bus: Bus, catalogue: Catalogue, day: date, program: str | None = None) -> Cycle:
    """Where several programs close one day, `program` chooses among their previews."""
    previews = [each for each in read_previews(bus, catalogue) if each.business_date == day]
    names = [str(each.started.program["name"]) if each.started else None for each in previews]
    own = [
        each for each, name in zip(previews, names, strict=True) if program is None or name in (program, None)
    ]
    if not own:
        under = f" under program {program}" if program else ""
        raise InputError(f"there is no preview of {day}{under}: run `swapover preview {day}` first")
    return own[-1]


def numbered_preview(bus: Bus, catalogue: Catalogue, day: date, number: int) -> Cycle:
    for each in read_previews(bus, catalogue):
        if each.number == number:
            if each.business_date != day:
                raise InputError(f"preview {number} is of {each.business_date}, not of {day}")
            return each
    raise InputError(f"there is no preview {number}: `swapover status` lists them")


def approve(
    bus: Bus, catalogue: Catalogue, preview: Preview, signature: Signature, program: Mapping[str, Any] | None
) -> tuple[int, int]:
    """Returns the cycle's number, and how many records arrived after the preview. The workers repeat these checks."""
    shown, request = preview.started, preview.request
    closes, _ = read_cycles(bus, catalogue)
    preview.check_approvable(closes)
    check_approver(preview, signature.headers)
    if waiting := [each for each in closes if each.verdict is None]:
        raise InputError(
            f"the close of {waiting[0].business_date} was sent after the preview, and is still waiting"
        )
    now = current_cutoffs(bus, catalogue)
    judged = _as_judged(program, shown) if program else shown.program
    cutoffs = approval_cutoffs(bus, catalogue, preview, now, judged)
    kept = request.model_dump(include={"timestamp", "program", "parameters", "accepts"})
    approval = Approval(preview=preview.cycle.number, totals=preview.cycle.totals)
    number = send_close(
        bus,
        catalogue,
        shown.business_date,
        signature.headers,
        cutoffs=cutoffs,
        approval=approval,
        **kept,
    )
    topic = kind_of(shown.program).book.topic
    ends, starts = (
        {Place(catalogue.name(topic), partition): at for partition, at in enumerate(each[topic.name])}
        for each in (now, cutoffs)
    )
    return number, sum(map(len, read_batches(bus, ends, starts)))


def _as_judged(program: Mapping[str, Any], shown: CycleStarted) -> dict[str, Any]:
    """With the dates that earlier closes moved, and the controls that the workers raised."""
    return with_floor(as_moved_in(shown, as_json({**program, "kind": shown.program["kind"]})), shown.program)


def change_holds(
    bus: Bus,
    catalogue: Catalogue,
    kind: Literal["hold", "release"],
    holds: Sequence[Hold],
    by: str,
) -> None:
    require_topics(bus, catalogue, HOLDS)
    changes = [
        read_hold(json.dumps({"type": kind, "hold": asdict(each), "by": by}).encode(), f"the {kind}")
        for each in holds
    ]
    if kind == "release":
        standing = [each.hold for each in holds_before(bus, catalogue, current_cutoffs(bus, catalogue))]
        if unknown := [each for each in holds if each not in standing]:
            raise InputError(
                f"there is no hold on {unknown[0]}. Held are: {', '.join(map(str, standing)) or 'none'}"
            )
    bus.publish([Message(catalogue.name(HOLDS), each.encode(), partition=0) for each in changes])


def port_account(bus: Bus, catalogue: Catalogue, fields: Mapping[str, str], signature: Signature) -> None:
    """The account's LEI is published under the new firm first, so that no close has the port without it."""
    require_topics(bus, catalogue, PORTS)
    order = read_port(json.dumps({**fields, "by": signature.by}).encode(), "the port")
    reference, new = ReferenceLog(bus, catalogue).latest(), (order.to_firm, order.account)
    if reference.firms and order.to_firm not in reference.firms:
        raise InputError(f"firm {order.to_firm} has no LEI: add it, and run `swapover publish parties`")
    client, old_firm = (
        reference.accounts.get((order.from_firm, order.account)),
        reference.firms.get(order.from_firm),
    )
    if client and new not in reference.accounts and not (old_firm and old_firm.lei == client.lei):
        publish_reference(bus, catalogue, replace(reference, accounts={**reference.accounts, new: client}))
    bus.publish([Message(catalogue.name(PORTS), order.encode(), None, signature.headers, partition=0)])
