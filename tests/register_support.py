"""Registers made from trades, and read again."""

import csv

from msgspec.structs import replace

from conversion.ledger.postings import ZERO
from conversion.swaps.margin import MarginLine
from pricing.terms import Swap
from reports.catalogue import REGISTER
from reports.csv_out import csv_line
from reports.firms.register import PositionRow
from services.closes.book.inputs import BookInputs
from tests.swap_support import PRIMARY, PROGRAM

PLAIN = {
    "trade_id": "1",
    "firm": "998",
    "account": "A",
    "currency": "USD",
    "effective_date": "2023-01-17",
    "maturity_date": "2028-01-17",
    "notional": "10000000",
    "direction": "pay",
    "fixed_rate": "3%",
    "fixed_frequency": "6M",
    "fixed_day_count": "30/360",
    "index": "USD-LIBOR-BBA",
    "tenor": "3M",
}


def write_rows(path, rows, header=None, **dialect):
    header = header or list({name: None for row in rows for name in row})
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, header, extrasaction="ignore", **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


def plain_sheet(path, *changes):
    """A row for each set of changes to one swap. None takes a column out."""
    rows = [PLAIN | {"trade_id": str(number)} | each for number, each in enumerate(changes, 1)]
    return write_rows(path, [{name: cell for name, cell in row.items() if cell is not None} for row in rows])


def cells(report, row):
    """The row as it is written, by heading."""
    return dict(zip(report.header, next(csv.reader([report.csv(row)])), strict=True))


def our_register(path, trades):
    lines = [
        REGISTER.csv(PositionRow(MarginLine(trade, "CLEARED", None, ZERO, ZERO), PRIMARY)) for trade in trades
    ]
    path.write_text(csv_line(REGISTER.header) + "".join(lines))
    return path


def read(path, program=PROGRAM, rates=None):
    """Each row's trade, or its refusal, and the notes."""
    inputs = BookInputs(program, rates)
    return [item for _, item in inputs.trades([path], None)], "\n".join(inputs.notes())


def in_leg_order(trade):
    """A register has its own order of legs, and of ids."""
    product = trade.product
    if isinstance(product, Swap):
        product = replace(product, legs=tuple(sorted(product.legs, key=lambda leg: leg.pays)))
    return replace(trade, product=product, other_ids=tuple(sorted(trade.other_ids)), executed=None)
