"""Reading positions, settlements and customer-level instructions."""

import re
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from conversion.listed.contracts import (
    Contract,
    Instruction,
    Origin,
    Part,
    Position,
    PositionKey,
    PutCall,
    Settlement,
)
from conversion.listed.results import Refusal
from pricing.errors import InputError
from reports.tables import Row, read_table

# All four are required even of futures: with a heading misspelt, an option would pass for a future.
CONTRACT_COLUMNS = ("product", "month", "put_call", "strike")
POSITION_COLUMNS = ("firm", "account", "origin", *CONTRACT_COLUMNS, "long", "short")

_ORIGINS: dict[str, Origin] = {
    **dict.fromkeys(("CUST", "CUSTOMER", "C"), "CUST"),
    **dict.fromkeys(("HOUS", "HOUSE", "H"), "HOUS"),
}
_PUT_CALL: dict[str, PutCall] = {"P": "P", "PUT": "P", "C": "C", "CALL": "C"}
_FIRM = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}").fullmatch  # it names a topic and a file
_PRODUCT = re.compile(r"[A-Za-z0-9]{1,16}").fullmatch
_MONTH = re.compile(r"(20[0-9]{2})[-/]?(0[1-9]|1[0-2])(?:\.0)?").fullmatch  # data frames add the .0

# Within these bounds no sum of cash can outgrow a Decimal's 28 digits and be rounded.
_MOST_CONTRACTS = 10**9
_HIGHEST_PRICE = 10**4
_MOST_PLACES = 8
_LONGEST_ACCOUNT = 64

Choice = TypeVar("Choice")


@dataclass(frozen=True, slots=True)
class PositionFile:
    positions: list[Position]
    refusals: list[Refusal]


def read_positions(*paths: Path) -> PositionFile:
    """Every row becomes a position or a refusal. Rows that share a key are all refused: any may be stale."""
    found: dict[PositionKey, list[tuple[Position, Row, Path]]] = defaultdict(list)
    contracts = _Contracts()
    refusals = []
    for path in paths:
        for row in read_table(path, *POSITION_COLUMNS):
            try:
                position = Position(_key(row, contracts), _quantity(row, "long"), _quantity(row, "short"))
                found[position.key].append((position, row, path))
            except InputError as error:
                refusals.append(_refusal(path, row, _cause(error, row)))
    for rows in found.values():
        if len(rows) > 1:
            reason = f"{len(rows)} rows give this account's position in this contract: add them into one"
            refusals += [_refusal(path, row, reason) for _, row, path in rows]
    return PositionFile([rows[0][0] for rows in found.values() if len(rows) == 1], refusals)


def read_settlements(path: Path) -> list[Settlement]:
    """A row whose contract is unreadable refuses the file, since nobody can tell whom it concerns."""
    table = read_table(path, *CONTRACT_COLUMNS, "price", optional=("underlying_month", "expiry"))
    return [_settlement(row) for row in table]


def read_instructions(*paths: Path) -> list[Instruction]:
    """One instruction for each position named. A row that names no position refuses the file."""
    parts: dict[PositionKey, list[Part]] = defaultdict(list)
    faults: dict[PositionKey, str] = {}
    contracts = _Contracts()
    for path in paths:
        for row in read_table(path, *POSITION_COLUMNS, "customer_account"):
            key = _key(row, contracts)
            shares = parts[key]
            try:
                account = _account(row, "customer_account")
                shares.append(Part(account, _quantity(row, "long"), _quantity(row, "short")))
            except InputError as error:
                faults.setdefault(key, f"{_source(path, row)}: {_cause(error, row)}")
    return [Instruction(key, tuple(shares), faults.get(key, "")) for key, shares in parts.items()]


def unmatched_instruction(instruction: Instruction) -> Refusal:
    key, parts = instruction.key, instruction.parts
    quantities = str(sum(part.long for part in parts)), str(sum(part.short for part in parts))
    cells = dict(zip(POSITION_COLUMNS, (*key_cells(key), *quantities), strict=True))
    return Refusal("instructions", cells, "there is no such position to split")


def key_cells(key: PositionKey) -> tuple[str, ...]:
    return key.firm, key.account, key.origin, *contract_cells(key.contract)


def contract_cells(contract: Contract) -> tuple[str, ...]:
    return contract.product, contract.month, contract.put_call, contract.strike_text


class _Contracts(dict[tuple[str, ...], Contract]):
    """A book names few contracts many times, so each spelling is read once."""

    def of(self, row: Row) -> Contract:
        cells = tuple([row.text(column, "") for column in CONTRACT_COLUMNS])
        if cells not in self:
            self[cells] = _contract(row)
        return self[cells]


def _key(row: Row, contracts: _Contracts) -> PositionKey:
    if not _FIRM(firm := row.text("firm")):
        raise row.error(f"firm {firm[:70]!r} must be up to 64 letters, digits, _ and -")
    return PositionKey(firm, _account(row, "account"), _choice(row, "origin", _ORIGINS), contracts.of(row))


def _account(row: Row, column: str) -> str:
    account = row.text(column)
    if len(account) > _LONGEST_ACCOUNT or not account.isprintable():
        raise row.error(f"{column} {account[:70]!r} must be up to {_LONGEST_ACCOUNT} printable characters")
    return account


def _contract(row: Row) -> Contract:
    if not _PRODUCT(product := row.text("product")):
        raise row.error(f"product {product[:70]!r} is not a clearing code, such as SR3")
    if not row.has("put_call") and not row.has("strike"):
        return Contract(product.upper(), _month(row, "month"))
    if (strike := _price(row, "strike")) <= 0:
        raise row.error(f"strike {strike} is not positive")
    return Contract(product.upper(), _month(row, "month"), _choice(row, "put_call", _PUT_CALL), strike)


def _settlement(row: Row) -> Settlement:
    contract = _contract(row)
    try:
        return Settlement(
            contract,
            _price(row, "price") if row.has("price") else None,
            row.date("expiry") if row.has("expiry") else None,
            _month(row, "underlying_month") if row.has("underlying_month") else "",
        )
    except InputError as error:
        return Settlement(contract, fault=_cause(error, row))


def _month(row: Row, column: str) -> str:
    if not (found := _MONTH(text := row.text(column))):
        raise row.error(f"{column} {text[:70]!r} is not a contract month: write it as YYYYMM")
    return found[1] + found[2]


def _choice(row: Row, column: str, choices: dict[str, Choice]) -> Choice:
    if (text := row.text(column)).upper() not in choices:
        raise row.error(
            f"{column} {text[:70]!r} must be {' or '.join(map(str, dict.fromkeys(choices.values())))}"
        )
    return choices[text.upper()]


def _quantity(row: Row, column: str) -> int:
    if not 0 <= (quantity := row.integer(column)) <= _MOST_CONTRACTS:
        raise row.error(f"{column} {row.text(column)[:70]} must be from 0 to {_MOST_CONTRACTS}")
    return quantity


def _price(row: Row, column: str) -> Decimal:
    price = row.decimal(column)
    if abs(price) >= _HIGHEST_PRICE or price.scaleb(_MOST_PLACES) % 1:
        raise row.error(
            f"{column} {price} must be under {_HIGHEST_PRICE}, with up to {_MOST_PLACES} decimals"
        )
    return price


def _refusal(path: Path, row: Row, reason: str) -> Refusal:
    return Refusal(_source(path, row), {column: row.text(column, "") for column in POSITION_COLUMNS}, reason)


def _source(path: Path, row: Row) -> str:
    """Without the folder, so that the output does not depend on where the file was kept."""
    return f"{path.name}, row {row.number}"


def _cause(error: InputError, row: Row) -> str:
    return str(error).removeprefix(f"{row.place}: ")
