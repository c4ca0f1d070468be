"""The columns of a listed conversion's tables: transfers, outcomes and the indicative cash flow report."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from conversion.listed.contracts import CASH_PLACES, Contract, Part, Position
from conversion.listed.convert import Verdict
from conversion.listed.position_changes import PositionChange
from conversion.listed.prices import Prices
from conversion.listed.results import Refusal, Result, Transfer
from pricing.amounts import padded_text
from reports.columns import ACCOUNT, CASH, DATE, ID, NUMBER, TEXT, Column, Columns, group

PRICE_PLACES = 4


class FirmTransferRow(NamedTuple):
    transfer: Transfer
    settles: date | None


class CashFlowRow(NamedTuple):
    result: Result
    share: Part  # a customer's, or the whole position


class _Priced(NamedTuple):
    prices: Prices
    net_long: int


def cash(amount: Decimal) -> str:
    return padded_text(amount, CASH_PLACES)


def _price(price: Decimal | None) -> str | None:
    return None if price is None else padded_text(price, PRICE_PLACES)


def _priced(prices: Prices | None, net_long: int) -> _Priced | None:
    return None if prices is None else _Priced(prices, net_long)


def _premium(row: FirmTransferRow) -> str:
    return cash(row.transfer.long_premium * (row.transfer.long - row.transfer.short))


_CONTRACT = Columns[Contract](
    Column("product", TEXT, lambda contract: contract.product),
    Column("month", TEXT, lambda contract: contract.month),
    Column("put_call", TEXT, lambda contract: contract.put_call),
    Column("strike", NUMBER, lambda contract: contract.strike_text),
)
_PRICES = Columns[_Priced](
    Column("successor_product", TEXT, lambda row: row.prices.successor.product),
    Column("successor_month", TEXT, lambda row: row.prices.successor.month),
    Column("successor_strike", NUMBER, lambda row: row.prices.successor.strike_text),
    Column("precise_strike", NUMBER, lambda row: _price(row.prices.precise_strike)),
    Column("volatility", NUMBER, lambda row: row.prices.volatility),
    Column("offset_price", NUMBER, lambda row: _price(row.prices.offset_price)),
    Column("onset_price", NUMBER, lambda row: _price(row.prices.onset_price)),
    Column("offset_premium", CASH, lambda row: cash(row.prices.offset_premium * row.net_long)),
    Column("onset_premium", CASH, lambda row: cash(row.prices.onset_premium * row.net_long)),
    Column("net_premium", CASH, lambda row: cash(row.prices.net_premium * row.net_long)),
    Column("cash_residual", CASH, lambda row: cash(row.prices.residual * row.net_long)),
)
_POSITION = Columns[Position](
    Column("firm", ID, lambda position: position.key.firm),
    Column("account", ACCOUNT, lambda position: position.key.account),
    Column("origin", TEXT, lambda position: position.key.origin),
    group(lambda position: position.key.contract, _CONTRACT),
    Column("long", NUMBER, lambda position: position.long),
    Column("short", NUMBER, lambda position: position.short),
)
TRANSFERS = Columns[Transfer](
    Column("firm", ID, lambda transfer: transfer.key.firm),
    Column("account", ACCOUNT, lambda transfer: transfer.account),
    Column("kind", TEXT, lambda transfer: transfer.kind),
    group(lambda transfer: transfer.contract, _CONTRACT),
    Column("long", NUMBER, lambda transfer: transfer.long),
    Column("short", NUMBER, lambda transfer: transfer.short),
    Column("price", NUMBER, lambda transfer: _price(transfer.price)),
    Column("cash_residual", CASH, lambda transfer: cash(transfer.residual)),
)
FIRM_TRANSFERS = Columns[FirmTransferRow](
    group(lambda row: row.transfer, TRANSFERS),
    Column("premium", CASH, _premium),
    Column("settlement_date", DATE, lambda row: row.settles and row.settles.isoformat()),
    Column("position_account", ID, lambda row: row.transfer.key.account),
    Column("origin", TEXT, lambda row: row.transfer.key.origin),
)
POSITION_CHANGES = Columns[PositionChange](
    Column("firm", ID, lambda row: row.key.firm),
    Column("account", ACCOUNT, lambda row: row.key.account),
    Column("origin", TEXT, lambda row: row.key.origin),
    group(lambda row: row.key.contract, _CONTRACT),
    Column("long_before", NUMBER, lambda row: row.long_before),
    Column("short_before", NUMBER, lambda row: row.short_before),
    Column("long_after", NUMBER, lambda row: row.long_after),
    Column("short_after", NUMBER, lambda row: row.short_after),
)
OUTCOMES = Columns[Result | Refusal](
    group(
        lambda row: row.position if isinstance(row, Result) else None,
        _POSITION,
        otherwise=lambda row: row.cells if isinstance(row, Refusal) else {},
    ),
    Column("outcome", TEXT, lambda row: row.outcome if isinstance(row, Result) else "rejected"),
    Column("reason", TEXT, lambda r: r.reason if isinstance(r, Result) else f"{r.source}: {r.reason}"),
)
CONTRACT_MAP = Columns[tuple[Contract, Verdict]](
    group(lambda row: row[0], _CONTRACT),
    group(lambda row: _priced(row[1].prices, 1), _PRICES),
    Column("outcome", TEXT, lambda row: row[1].outcome),
    Column("reason", TEXT, lambda row: row[1].reason),
)
CASH_FLOWS = Columns[CashFlowRow](
    Column("firm", ID, lambda row: row.result.position.key.firm),
    Column("account", ACCOUNT, lambda row: row.share.account),
    Column("origin", TEXT, lambda row: row.result.position.key.origin),
    group(lambda row: row.result.position.key.contract, _CONTRACT),
    Column("long", NUMBER, lambda row: row.share.long),
    Column("short", NUMBER, lambda row: row.share.short),
    Column("position_account", ID, lambda row: row.result.position.key.account),
    group(lambda row: _priced(row.result.prices, row.share.long - row.share.short), _PRICES),
    Column("outcome", TEXT, lambda row: row.result.outcome),
    Column("reason", TEXT, lambda row: row.result.reason),
)
