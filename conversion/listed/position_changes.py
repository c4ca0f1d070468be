"""Positions before and after a conversion, in the contracts that it ends and in their successors."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from conversion.listed.contracts import Position, PositionKey
from conversion.listed.program import ListedProgram
from conversion.listed.results import Result


class PositionChange(NamedTuple):
    key: PositionKey
    long_before: int
    short_before: int
    long_after: int
    short_after: int


def position_changes(program: ListedProgram, results: Sequence[Result]) -> list[PositionChange]:
    """A successor position starts from what was last reported for it, and from nothing if none was."""
    options = program.options.products.values() if program.options else ()
    successors = {program.futures.successor, *(each.successor for each in options)}
    changes = {
        held.key: PositionChange(held.key, held.long, held.short, held.long, held.short)
        for held in (each.position for each in results)
        if held.key.contract.product in successors and (held.long or held.short)
    }
    for result in results:
        if result.outcome == "converted" and result.prices:
            held = result.position
            changes[held.key] = PositionChange(held.key, held.long, held.short, 0, 0)
            key = replace(held.key, contract=result.prices.successor)
            changes[key] = _with_onset(changes.get(key, PositionChange(key, 0, 0, 0, 0)), held)
    return sorted(changes.values(), key=lambda change: change.key.order)


def _with_onset(change: PositionChange, held: Position) -> PositionChange:
    return change._replace(
        long_after=change.long_after + held.long, short_after=change.short_after + held.short
    )
