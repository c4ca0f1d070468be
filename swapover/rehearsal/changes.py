"""The closes that a replay sends: the recorded ones under the programs they ran with, changed as asked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from conversion.listed.contracts import Settlement
from conversion.programs import with_overrides
from pricing.errors import InputError
from pricing.market.data import MarketData
from reports.inputs.programs import parse_change
from services.closes.calendars import check_calendars
from services.closes.discounting.auction_job import AUCTION_KIND
from services.closes.issuer import ISSUER
from services.closes.kinds import kind_of
from services.runtime.cycles import Cycle
from topics.bus import Record
from topics.events.base import as_json
from topics.events.cycles import DayClosed, read_close
from topics.formats import NewerFormatError

Program = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Changes:
    program: Program | None = None  # for the closes of its kind
    keys: Sequence[str] = ()  # each KEY=VALUE
    dates: Mapping[date | None, date] = field(default_factory=dict)  # None stands for the only close's
    market: MarketData | None = None
    overlay: bool = False  # the market is laid over the recorded one, rather than put in its place
    settlements: Sequence[Settlement] = ()  # for the closes of futures and options

    @property
    def is_none(self) -> bool:
        return not (self.program or self.keys or self.dates or self.market or self.settlements)


@dataclass(frozen=True, slots=True)
class PlannedClose:
    recorded: Record
    close: DayClosed | None  # with the recorded cut-offs. None if it cannot be read: it is sent as it was

    @property
    def is_listed(self) -> bool:
        return bool(self.close and self.close.program and self.close.program.get("kind") == "listed")


@dataclass(frozen=True, slots=True)
class ReplayPlan:
    closes: list[PlannedClose]
    own_program: Program  # the services', under which they read trades on arrival
    notes: list[str]


def plan_closes(cycles: Sequence[Cycle], changes: Changes, default_program: Program) -> ReplayPlan:
    """`default_program` serves a close that never began, if the recording does not show the service's own."""
    sent = [(cycle, _readable(cycle)) for cycle in cycles]
    own = [
        cycle.started.program for cycle, close in sent if cycle.started and close and close.program is None
    ]
    fallback = as_json(own[-1] if own else changes.program or default_program)
    closed = {cycle.business_date for cycle in cycles if cycle.started}
    notes, closes = [], []
    for cycle, close in sent:
        if close and cycle.state == "refused" and (changes.is_none or close.business_date in closed):
            notes.append(f"a close of {close.business_date} was refused when recorded, and is left out")
            continue
        if close and cycle.started:
            check_calendars(cycle.started)
            issuer = cycle.started.parameters.get(ISSUER)
            pinned = {ISSUER: issuer} if issuer or changes.is_none else {}
            close = close.model_copy(
                update={
                    "cutoffs": cycle.started.cutoffs,
                    "program": cycle.started.program,
                    "parameters": close.parameters | pinned,
                }
            )
        elif close and close.program is None:
            notes.append(
                f"the close of {close.business_date} never began, so it takes program {fallback['name']}"
            )
            close = close.model_copy(update={"program": fallback})
        closes.append(PlannedClose(cycle.close, close))
    closes = _with_dates(_with_programs(closes, changes), changes.dates)
    if changes.settlements and not any(each.is_listed for each in closes):
        raise InputError("--settlements: the recording has no close of futures and options")
    programs = [each.close.program for each in closes if each.close and each.close.program]
    of_own_kind = [program for program in programs if program.get("kind") == fallback.get("kind")]
    return ReplayPlan(closes, (of_own_kind or programs or [fallback])[0], notes)


def _readable(cycle: Cycle) -> DayClosed | None:
    try:
        return read_close(cycle.close.value, cycle.close.address)
    except NewerFormatError:
        if cycle.state != "refused":
            raise
        return None
    except InputError:
        return None


def _with_programs(closes: list[PlannedClose], changes: Changes) -> list[PlannedClose]:
    """A night may have closes of several kinds. The changes go to each that they fit, and must fit one."""
    if not (changes.program or changes.keys):
        return closes
    changed, faults = list(closes), []
    for at, each in enumerate(closes):
        if each.close and each.close.program is not None:
            try:
                program = _changed_program(each.close.program, changes)
                changed[at] = replace(each, close=each.close.model_copy(update={"program": program}))
            except InputError as fault:
                faults.append(fault)
    if len(faults) == sum(each.close is not None for each in closes):
        raise faults[0] if faults else InputError("the recording has no close whose program could be changed")
    return changed


def _changed_program(recorded: Program, changes: Changes) -> Program:
    program = changes.program or recorded
    if recorded.get("kind") == AUCTION_KIND and program.get("kind") == "discounting":
        program = {**program, "kind": AUCTION_KIND}
    if program.get("kind") != recorded.get("kind"):
        raise InputError(
            f"program {program.get('name')} is for {program.get('kind')}, "
            f"and the recorded close was for {recorded.get('kind')}"
        )
    program = as_json(
        with_overrides(program, str(program.get("name")), dict(map(parse_change, changes.keys)))
    )
    kind_of(program).check_program(program)
    return program


def _with_dates(closes: list[PlannedClose], dates: Mapping[date | None, date]) -> list[PlannedClose]:
    days = sorted({each.close.business_date for each in closes if each.close})
    moves = {}
    for old, new in dates.items():
        if old not in days and not (old is None and len(days) == 1):
            raise InputError(
                f"--date: the recording has closes of {', '.join(map(str, days)) or 'no day'}; "
                f"write OLD={new}, with one of those"
            )
        moves[old or days[0]] = new
    return [replace(each, close=_moved(each.close, moves)) if each.close else each for each in closes]


def _moved(close: DayClosed, moves: Mapping[date, date]) -> DayClosed:
    day = moves.get(close.business_date, close.business_date)
    timestamp = close.timestamp and close.timestamp + (day - close.business_date)
    return close.model_copy(update={"business_date": day, "timestamp": timestamp})
