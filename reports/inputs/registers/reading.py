"""A register, row by row. One pass settles what the whole file must settle, and a second gives the trades."""

import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from conversion.trade import Trade
from pricing.errors import InputError
from reports.inputs.registers.layouts import TRADE_ID, find_register
from reports.inputs.registers.products import Products
from reports.inputs.registers.trades import identifier, read_trade
from reports.inputs.registers.units import RateUnits, Unit
from reports.inputs.registers.usual import Usual
from reports.tables.cells import DateOrder, date_readings
from reports.tables.files import Sheet
from reports.tables.reader import Row, Table

_IS_NUMERIC = re.compile("(?:notional|rate|spread|amount|payment)$", re.I).search
_DATES_KEPT = 50_000
_HEADINGS_SHOWN = 12


@dataclass(frozen=True, slots=True)
class BadRow:
    reason: str
    trade_id: str | None = None


@dataclass(frozen=True, slots=True)
class RegisterRow:
    name: str  # the file and the row's number
    item: Trade | BadRow
    assumed: frozenset[str] = frozenset()  # the conventions that it left out, and what they were taken to be


class Register:
    """Raises MissingColumnsError if the file is no register, and UnitInDoubtError if the user must be asked."""

    def __init__(self, name: str, sheets: Sequence[Sheet], usual: Usual, rates: Unit | None = None) -> None:
        self._layout = layout = find_register(name, sheets)
        self._usual = usual
        self._table = Table(layout.header, witnesses=list(filter(_IS_NUMERIC, layout.header.positions)))
        self._table.headings = {
            name: layout.header.cells[at].strip() for name, at in layout.header.positions.items()
        }
        units = RateUnits(layout.publisher, set(layout.header.positions), rates)
        self._repeated = self._survey(units)
        units.settle()
        # A publisher's row has a cell for every term. One typed by hand may end early.
        is_whole = layout.publisher != "anyone" and layout.header.sheet.separator
        self._least_cells = max(layout.header.positions.values()) + 1 if is_whole else 0
        self._products = Products(layout, units, usual)
        self.notes = [f"{name}: {note}" for note in units.notes]
        if layout.unread and layout.publisher == "anyone":
            headings = list(layout.unread.values())
            more = " and others" if len(headings) > _HEADINGS_SHOWN else ""
            self.notes.append(
                f"{name}: columns that are not read: {', '.join(headings[:_HEADINGS_SHOWN])}{more}"
            )

    def _survey(self, units: RateUnits) -> set[int]:
        """Settles the order of day and month, and returns the hashes of the ids that several rows have."""
        positions = self._layout.header.positions
        dated = [at for column, at in positions.items() if column.upper().endswith("DATE")]
        hashes, texts = array("q"), set[str]()
        orders: set[DateOrder] = set()
        for row in self._table.rows():
            units.survey(row)
            hashes.append(hash(_trade_id(row)))
            texts.update(map(row.cells.__getitem__, dated))
            if len(texts) > _DATES_KEPT:
                orders |= _orders_shown(texts)
                texts.clear()
        if not hashes:
            raise InputError(f"{self._table.source}: there are no trades under the header")
        orders |= _orders_shown(texts)
        is_american = self._layout.publisher in ("CME", "swapover")
        self._table.date_orders = orders or ({"month first"} if is_american else set())
        distinct, counts = np.unique(hashes, return_counts=True)
        return set(distinct[counts > 1].tolist()) - {hash(None)}

    def __iter__(self) -> Iterator[RegisterRow]:
        for row in self._table.rows():
            assumed: set[str] = set()
            try:
                self._check(row)
                product = self._products.read(row, assumed)
                trade = read_trade(row, product, self._layout.publisher, self._usual, assumed)
                yield RegisterRow(row.place, trade, frozenset(assumed))
            except InputError as error:
                yield RegisterRow(row.place, BadRow(row.cause(error), _trade_id(row)))

    def _check(self, row: Row) -> None:
        row.check_width()
        if row.cell_count < self._least_cells:
            raise row.error(f"the row is cut short: it has {row.cell_count} of {self._table.width} cells")
        if hash(_trade_id(row)) in self._repeated:
            raise row.bad_cell(TRADE_ID, "is in more than one row, and any of them may be stale: keep one")


def _orders_shown(texts: set[str]) -> set[DateOrder]:
    readings = (date_readings(text.strip()) for text in texts)
    return {order for each in readings if len(each) == 1 for order in each}


def _trade_id(row: Row) -> str | None:
    with suppress(InputError):
        return identifier(row, TRADE_ID)
    return None
