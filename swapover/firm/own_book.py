"""A firm's own open trades, from its files."""

from collections.abc import Sequence
from pathlib import Path

from conversion.sides import Side
from conversion.trade import Trade
from pricing.errors import InputError
from services.closes.book.inputs import BookInputs


def read_own_book(inputs: BookInputs, paths: Sequence[Path], side: Side) -> tuple[list[Trade], list[str]]:
    """The trades, and what could not be read. An amendment or a termination outranks the original."""
    trades: dict[str, Trade] = {}
    faults = []
    for name, item in inputs.trades(paths, side):
        if not isinstance(item, Trade):
            faults.append(f"{name}: {item.reason}")
            continue
        earlier = trades.setdefault(item.trade_id, item)
        if _rank(item) == _rank(earlier) == 0 and item != earlier:
            faults.append(f"{name}: another trade has the id {item.trade_id}")
        elif _rank(item) >= _rank(earlier):
            trades[item.trade_id] = item
    if not (open_trades := [each for each in trades.values() if each.status != "TERMINATED"]):
        raise InputError(faults[0] if faults else f"{', '.join(map(str, paths))}: has no open trade")
    return open_trades, faults


def _rank(trade: Trade) -> int:
    return 2 if trade.status == "TERMINATED" else int(trade.is_amendment)
