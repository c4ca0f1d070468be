"""A synthetic, balanced book of futures and options, with settlements to convert it on."""

import random
from calendar import FRIDAY
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

from conversion.listed.board import Board
from conversion.listed.contracts import Contract, PutCall, Settlement
from conversion.listed.program import ListedProgram
from conversion.listed.scope import (
    ceasing_contracts,
    month_after,
    successor_of,
    underlying_month,
    why_out_of_scope,
)
from conversion.listed.whaley import Whaley
from pricing.errors import InputError
from pricing.rounding import to_decimal
from reports.csv_out import Cell, write_table
from reports.inputs.positions import CONTRACT_COLUMNS, POSITION_COLUMNS, contract_cells

SYNTHETIC_RATE = 0.035

_FUTURE_MONTHS = 84
_OPTION_MONTHS = (2, 3, 4, 5, 8, 11)  # after the conversion
_OPTION_PRODUCTS = 9
_STRIKES_EACH_SIDE = 12
_STRIKE_STEP = Decimal("0.125")
_TICK = Decimal("0.0025")
_FIRMS = 40
_POSITIONS_AN_ACCOUNT = 20
_PUT_CALL: tuple[PutCall, ...] = ("P", "C")


def write_synthetic_listed(out: Path, program: ListedProgram, positions: int, seed: int) -> tuple[Path, Path]:
    """Write the positions and the settlements, and return their paths. Every long has its short."""
    if positions < 2:
        raise InputError("a balanced book needs at least 2 positions")
    settlements = list(_settlements(program))
    board = Board(settlements)
    contracts = [
        each for each in ceasing_contracts(program, board) if not why_out_of_scope(each, program, board)
    ]
    paths = out / "synthetic-positions.csv", out / "synthetic-settlements.csv"
    write_table(paths[0], POSITION_COLUMNS, _positions(contracts, positions, random.Random(seed)))
    rows = (
        (*contract_cells(row.contract), row.underlying_month, row.expiry, row.price) for row in settlements
    )
    write_table(paths[1], (*CONTRACT_COLUMNS, "underlying_month", "expiry", "price"), rows)
    return paths


def _settlements(program: ListedProgram) -> Iterator[Settlement]:
    first = f"{program.dates.conversion:%Y%m}"
    futures = {month_after(first, ahead): 95 + 10 * _TICK * ahead for ahead in range(_FUTURE_MONTHS)}
    for month, price in futures.items():
        yield Settlement(Contract(program.futures.successor, month), price)
    for product in list(program.options.products if program.options else ())[:_OPTION_PRODUCTS]:
        for ahead in _OPTION_MONTHS:
            option = Contract(product, month_after(first, ahead), "C", _STRIKE_STEP)
            month = underlying_month(option, program, Board(()))
            yield from _series(successor_of(option, program), month, futures[month], program.dates.conversion)


def _series(option: Contract, month: str, future: Decimal, day: date) -> Iterator[Settlement]:
    tenth = date(int(option.month[:4]), int(option.month[4:]), 10)
    expiry = tenth + timedelta((FRIDAY - tenth.weekday()) % 7)
    model = Whaley(float(future), (expiry - day).days / 365, SYNTHETIC_RATE)
    for steps in range(-_STRIKES_EACH_SIDE, _STRIKES_EACH_SIDE + 1):
        strike = (future // _STRIKE_STEP + steps) * _STRIKE_STEP
        volatility = 0.015 + 0.001 * float(strike - future) ** 2
        for put_call in _PUT_CALL:
            ticks = to_decimal(model.price(put_call == "C", float(strike), volatility) / float(_TICK), 0)
            contract = Contract(option.product, option.month, put_call, strike)
            yield Settlement(contract, max(ticks, Decimal(1)) * _TICK, expiry, month)


def _positions(contracts: list[Contract], count: int, chance: random.Random) -> Iterator[tuple[Cell, ...]]:
    """Groups of two or three in one contract. In a three, one position faces two, so no rounding cancels."""
    futures = [contract for contract in contracts if not contract.put_call]
    accounts = max(count // _POSITIONS_AN_ACCOUNT, _FIRMS)
    taken: set[tuple[int, Contract]] = set()
    while left := count - len(taken):
        size = 2 if left in (2, 4) else 3
        contract = chance.choice(futures if chance.random() < 0.3 else contracts)
        holders = chance.sample(range(accounts), size)
        if any((holder, contract) in taken for holder in holders):
            continue
        taken.update((holder, contract) for holder in holders)
        sides = [
            (chance.randint(1, 500), chance.choice((0, 0, 0, chance.randint(1, 99)))) for _ in holders[1:]
        ]
        sides.append((sum(short for _, short in sides), sum(long for long, _ in sides)))
        for holder, (long, short) in zip(holders, sides, strict=True):
            firm = f"{holder % _FIRMS + 1:03}"
            origin = "CUST" if holder % 7 else "HOUS"
            yield firm, f"SYN{holder:06}", origin, *contract_cells(contract), long, short
