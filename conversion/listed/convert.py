"""The conversion of a batch of positions. Files, the service and a replay all come through here.

A position's result depends on nothing but itself, its instruction and the close, so a book may be
converted in any order and in any number of pieces.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from conversion.holds import NO_HOLDS, Holds
from conversion.listed.board import Board
from conversion.listed.contracts import Contract, Instruction, Part, Position, PositionKey, Settlement
from conversion.listed.prices import ContractPricer, Prices
from conversion.listed.program import ListedProgram
from conversion.listed.results import Outcome, Result
from conversion.listed.scope import ceasing_contracts, why_out_of_scope
from pricing.errors import InputError

_HIGHEST_RATE = 0.5


class Verdict(NamedTuple):
    outcome: Outcome
    reason: str
    prices: Prices | None = None


def check_rate(rate: float | None) -> None:
    if rate is not None and not abs(rate) < _HIGHEST_RATE:
        raise InputError(f"the rate {rate} is out of range: write it as a decimal, such as 0.035 for 3.5%")


class ListedClose:
    """A program, a business date and its prices. It works out each contract once."""

    def __init__(
        self, program: ListedProgram, day: date, settlements: Iterable[Settlement], rate: float | None
    ) -> None:
        check_rate(rate)
        self.program, self.day = program, day
        self._board = Board(settlements)
        self._pricer = ContractPricer(program, self._board, program.dates.priced_on(day), rate)
        self._verdicts: dict[tuple[Contract, bool], Verdict] = {}

    def contract_map(self) -> dict[Contract, Verdict]:
        """Every contract that the settlements speak of, whether anyone holds it or not."""
        return {contract: self.verdict(contract) for contract in ceasing_contracts(self.program, self._board)}

    def verdict(self, contract: Contract, late: bool = False) -> Verdict:
        if (contract, late) not in self._verdicts:
            self._verdicts[contract, late] = self._decide(contract, late)
        return self._verdicts[contract, late]

    def _decide(self, contract: Contract, late: bool) -> Verdict:
        conversion = self.program.dates.conversion
        try:
            if reason := why_out_of_scope(contract, self.program, self._board):
                return Verdict("out_of_scope", reason)
            if late:
                return Verdict("rejected", f"{contract} was delisted by the conversion of {conversion}")
            prices = self._pricer.prices(contract)
        except InputError as error:
            return Verdict("rejected" if late else "held", str(error))
        if self.day < conversion:
            return Verdict("deferred", f"converts to {prices.successor} on {conversion}", prices)
        return Verdict("converted", f"to {prices.successor}", prices)


def convert_positions(
    positions: Iterable[Position],
    instructions: Mapping[PositionKey, Instruction],
    close: ListedClose,
    *,
    late: bool = False,
    holds: Holds = NO_HOLDS,
) -> list[Result]:
    """One result for each position, in order. `late` says that they arrived after the conversion."""
    return [
        _under_holds(_convert(each, instructions.get(each.key), close, late), holds) for each in positions
    ]


def _convert(position: Position, instruction: Instruction | None, close: ListedClose, late: bool) -> Result:
    if not position.long and not position.short:
        return Result(position, "out_of_scope", "no contracts are open")
    outcome, reason, prices = close.verdict(position.key.contract, late)
    if prices is None or instruction is None:
        return Result(position, outcome, reason, prices)
    if fault := _instruction_fault(instruction, position):
        return Result(position, "held", fault)
    return Result(position, outcome, reason, prices, _open_parts(instruction))


def _under_holds(result: Result, holds: Holds) -> Result:
    """Like any other cause, a standing hold shows before the conversion date."""
    key = result.position.key
    for hold in holds.covering(key.id, key.account, key.firm) if result.prices else ():
        if result.outcome == "converted" or not hold.is_for_tonight:
            return Result(result.position, "held", hold.reason)
    return result


def _instruction_fault(instruction: Instruction, position: Position) -> str:
    parts = instruction.parts
    if instruction.fault:
        return f"an instruction is unreadable: {instruction.fault}"
    if twice := sorted(name for name, count in Counter(part.account for part in parts).items() if count > 1):
        return f"the instructions name customer account {', '.join(twice)} more than once"
    long, short = sum(part.long for part in parts), sum(part.short for part in parts)
    if (long, short) != (position.long, position.short):
        return (
            f"the instructions add up to {long} long and {short} short, "
            f"but the position is {position.long} long and {position.short} short"
        )
    return ""


def _open_parts(instruction: Instruction) -> tuple[Part, ...]:
    parts = (part for part in instruction.parts if part.long or part.short)
    return tuple(sorted(parts, key=lambda part: part.account))
