"""A date that a close moves, as to the reserve date, stays moved for the program's later closes.

Otherwise the next close would find the old date past, and convert everything. It stays moved for as long as the
program has the date that it was moved from, so a later change to the program itself outranks it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import JsonValue

from topics.events.cycles import CycleStarted, DayClosed

# Among parameters. Each is a table by the date's key.
MOVED_FROM = "dates_moved_from"  # the close's: what its program had before
_WORKERS_HAD = "workers_dates"  # its verdict's: what the service's own program had
_IN_FORCE = "dates_in_force"  # a later verdict's: what it took from such a close

Program = dict[str, JsonValue]


@dataclass(frozen=True, slots=True)
class Dated:
    program: Program
    parameters: dict[str, JsonValue]  # for the verdict
    notes: list[str]


def moving(before: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """The parameters of a close whose program is `before` with these keys changed."""
    names = [key.removeprefix("dates.") for key in keys if key.startswith("dates.")]
    return {MOVED_FROM: {name: _table(before, "dates").get(name) for name in names}} if names else {}


def with_moved_dates(
    program: Program, close: DayClosed, own: Program, accepted: Sequence[CycleStarted]
) -> Dated:
    moves_now, dates = _table(close.parameters, MOVED_FROM), _table(program, "dates")
    latest = {
        key: started
        for started in accepted
        if started.program["name"] == program.get("name")
        for key in _table(started.parameters, MOVED_FROM)
        if key not in moves_now
    }
    in_force, notes = {}, []
    for key, started in latest.items():
        now, moved = dates.get(key), _table(started.program, "dates").get(key)
        tables = (_table(started.parameters, name) for name in (MOVED_FROM, _WORKERS_HAD))
        if now != moved and any(key in table and table[key] == now for table in tables):
            in_force[key] = moved
            notes.append(f"dates.{key} is {moved}, as the close of {started.business_date} set it")
    had = {key: _table(own, "dates").get(key) for key in moves_now if own["name"] == program.get("name")}
    parameters: dict[str, JsonValue] = {
        name: each for name, each in ((_IN_FORCE, in_force), (_WORKERS_HAD, had)) if each
    }
    return Dated(_with_dates(program, in_force), parameters, notes)


def as_moved_in(started: CycleStarted, program: Program) -> Program:
    return _with_dates(program, _table(started.parameters, _IN_FORCE))


def _with_dates(program: Program, dates: Mapping[str, JsonValue]) -> Program:
    return program | {"dates": {**_table(program, "dates"), **dates}} if dates else program


def _table(settings: Mapping[str, Any], name: str) -> dict[str, Any]:
    found = settings.get(name)
    return found if isinstance(found, dict) else {}
