"""A preview's answer to "can we go?", as the command, its JSON and the dashboard all give it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from pydantic import JsonValue

from conversion.controls import SHORT_CURVE, Control
from conversion.outcomes import WOULD_BE_HELD, reason_pattern
from conversion.programs import currency_of
from conversion.remarks import Heading, Remark, house_cash, under
from pricing.errors import InputError
from reports.wording import counted
from services.closes.display.items import REASON_SHOWN
from services.closes.kinds import books, kind_of
from services.runtime.cycles import Cycle, CycleState, summary_of
from services.runtime.previews import Preview, approved_by, last_run
from topics import headers
from topics.bus import Bus
from topics.catalogue import Catalogue

READINESS_FORMAT = 1
_FAULTS = (Heading.HELD, Heading.HELD_LATER, Heading.REJECTED)


@dataclass(frozen=True, slots=True)
class Readiness:
    format: int
    preview: int  # the offset of its request
    business_date: date | None
    state: CycleState
    by: str
    go: bool = False
    approvable: bool = False  # as far as it and the closes so far can tell
    obstacles: list[str] = field(default_factory=list)  # why it is no go
    approved_in: int | None = None  # the cycle that booked it
    looks_ahead: bool = False
    program: str | None = None
    kind: str | None = None
    currency: str = ""
    noun: str = "trade"
    cash_name: str = "cash"
    outcomes: dict[str, int] = field(default_factory=dict)
    would_be_held: int = 0  # on a later conversion date
    house_net_cash: Decimal | None = None
    controls: list[Control] = field(default_factory=list)
    remarks: dict[str, list[Remark]] = field(default_factory=dict)  # by heading, in the order to show
    notes: list[str] = field(default_factory=list)


def readiness_of(cycle: Cycle, closes: Sequence[Cycle]) -> Readiness:
    by = cycle.close.headers.get(headers.BY, "")
    bare = Readiness(READINESS_FORMAT, cycle.number, cycle.business_date, cycle.state, by)
    try:
        preview = Preview.of(cycle)
    except InputError as error:
        return replace(
            bare, state="running" if cycle.state == "complete" else cycle.state, obstacles=[str(error)]
        )
    program, totals = preview.started.program, cycle.totals
    view, remarks = kind_of(program).view, _by_heading(preview)
    approved_in = next(
        (each.number for each in closes if each.started and approved_by(each) == cycle.number), None
    )
    obstacles = list(_obstacles(preview, remarks, view.noun))
    approvable = not preview.request.looks_ahead and all(each.status != "failed" for each in preview.controls)
    last = last_run(closes)
    if last and last.number != preview.started.follows:
        approvable = False
        if approved_in is None:
            obstacles.append(f"the close of {last.business_date} has run since")
    return replace(
        bare,
        go=not obstacles,
        approvable=approvable,
        obstacles=obstacles,
        approved_in=approved_in,
        looks_ahead=preview.request.looks_ahead,
        program=str(program["name"]),
        kind=cycle.kind,
        currency=currency_of(program),
        noun=view.noun,
        cash_name=view.cash_name,
        outcomes=totals.outcomes,
        would_be_held=totals.counts.get(WOULD_BE_HELD, 0),
        house_net_cash=house_cash(preview.remarks),
        controls=preview.controls,
        remarks=remarks,
        notes=[note for note in summary_of(cycle).notes if SHORT_CURVE not in note],
    )


def approval_cutoffs(
    bus: Bus,
    catalogue: Catalogue,
    preview: Preview,
    now: Mapping[str, tuple[int, ...]],
    program: Mapping[str, JsonValue],
) -> dict[str, tuple[int, ...]]:
    """Those at which an approval books the preview. Raises InputError if the inputs up to `now` have made it stale."""
    shown = preview.started
    cutoffs = {**now, **{book.topic.name: shown.cutoffs[book.topic.name] for book in books()}}
    preview.check_unchanged(bus, catalogue, cutoffs, program)
    kind_of(shown.program).check_preview(bus, catalogue, shown)
    return cutoffs


def _by_heading(preview: Preview) -> dict[str, list[Remark]]:
    remarks = {heading.key: under(heading, preview.remarks) for heading in Heading}
    covered = {remark.subject: remark.count for remark in remarks[Heading.HOLDS.key]}
    remarks[Heading.HOLDS.key] = [
        Remark(Heading.HOLDS.key, str(hold), covered.get(str(hold), 0), detail=hold.reason)
        for hold in preview.started.holds
    ]
    remarks[Heading.UNMATCHED.key] = [each for each in remarks[Heading.UNMATCHED.key] if each.amount]
    chosen = {hold.reason for hold in preview.started.holds}
    for key in (heading.key for heading in _FAULTS):  # one trade's dates would misstate the others'
        remarks[key] = [
            each if each.count == 1 or each.detail in chosen else replace(each, detail=each.subject)
            for each in remarks[key]
        ]
    remarks[Heading.MISSING.key].sort(key=lambda remark: remark.subject)
    remarks[Heading.HOUSE.key].sort(key=lambda remark: remark.subject, reverse=True)  # before, then after
    return remarks


def _obstacles(preview: Preview, remarks: Mapping[str, list[Remark]], noun: str) -> Iterator[str]:
    """What an operator has chosen to hold is none."""
    yield from (f"control {each.name} failed" for each in preview.controls if each.status == "failed")
    reasons = [hold.reason for hold in preview.started.holds]
    # An earlier release's preview has a hold's reason without its numbers.
    chosen = {*(each[:REASON_SHOWN] for each in reasons), *map(reason_pattern, reasons)}
    for heading in _FAULTS:
        if count := sum(each.count for each in remarks[heading.key] if each.subject not in chosen):
            yield f"{counted(count, noun)} {heading.lower()}"
