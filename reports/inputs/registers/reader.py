"""A register, row by row. One pass settles what the whole file must settle, and a second gives the trades."""

import re
from array import array
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from conversion.trade import Trade
from pricing.errors import InputError
from reports.inputs.registers.headings import NO_CHOICES, ColumnChoices
from reports.inputs.registers.layouts import (
    ACCOUNT,
    EFFECTIVE,
    FIRM,
    MATURITY,
    NOTIONAL,
    TRADE_ID,
    find_register,
    renamings,
    seems_to_hold_trades,
)
from reports.inputs.registers.products import Products
from reports.inputs.registers.tenors import Tenors
from reports.inputs.registers.trades import identifier, read_trade
from reports.inputs.registers.units import MarketLevel, RateUnits, Unit
from reports.inputs.registers.unread import UnreadColumns
from reports.inputs.registers.usual import Usual
from reports.tables.cells import SPREADSHEET_DIGITS, DateOrder, date_readings, number_readings, split_unit
from reports.tables.files import Sheet
from reports.tables.reader import Row, Table

_IS_NUMERIC = re.compile("(?:notional|rate|spread|amount|payment)$", re.I).search
_DATES_KEPT = 50_000
_TOTAL = re.compile(r"\b(?:(?:sub)?totals?|sum)\b", re.I).search
_ROUNDED_DIGITS = 2  # So many zeros past the last digit that a spreadsheet keeps are unlikely to be chance.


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

    def __init__(
        self,
        name: str,
        sheets: Sequence[Sheet],
        usual: Usual,
        rates: Unit | None = None,
        choices: ColumnChoices = NO_CHOICES,
        level: MarketLevel | None = None,
        our_headings: Collection[str] = (),
    ) -> None:
        visible = [sheet for sheet in sheets if not sheet.is_hidden]
        others = [sheet for sheet in sheets if sheet.separator is None]
        with_trades = [sheet for sheet in others if len(others) > 1 and seems_to_hold_trades(sheet, choices)]
        if with_trades and all(sheet.is_hidden for sheet in with_trades):
            raise InputError(f"{with_trades[0].source}: seems to hold trades; unhide it to have it read")
        self._layout = layout = find_register(name, visible, choices)
        self._unread_sheets = [sheet for sheet in with_trades if sheet is not layout.header.sheet]
        self._usual = usual
        self._table = Table(layout.header, witnesses=list(filter(_IS_NUMERIC, layout.header.positions)))
        self._table.headings = {
            name: layout.header.cells[at].strip() for name, at in layout.header.positions.items()
        }
        units = RateUnits(layout, rates, level)
        self._totals: set[int] = set()  # the numbers of those rows
        self._holders: set[str] = set()  # the columns in which some row says whose it is
        self._long_ids: set[str] = set()  # the digits of ids past those that a spreadsheet keeps
        self._long_id_digits = 0
        self._repeated = self._survey(units)
        units.settle()
        # A publisher's row has a cell for every term. One typed by hand may end early.
        is_whole = layout.publisher != "anyone" and layout.header.sheet.separator
        self._least_cells = max(layout.header.positions.values()) + 1 if is_whole else 0
        unread = UnreadColumns(layout, choices, our_headings)
        self._products = Products(layout, units, usual, unread, Tenors(self._table))
        self.unread_columns = unread.headings
        notes = [*units.notes]
        if layout.publisher == "anyone":
            notes += renamings(layout)
        if self.unread_columns:
            notes.append(f"columns that are not read: {', '.join(self.unread_columns)}")
        if self._totals:
            notes.append(f"rows that are totals, and no trades: {', '.join(map(str, sorted(self._totals)))}")
        self.notes = [f"{name}: {note}" for note in notes]
        self.notes += [f"{sheet.source}: is not read" for sheet in others if sheet is not layout.header.sheet]

    def _survey(self, units: RateUnits) -> set[int]:
        """Settles the order of day and month, and returns the hashes of the ids that several rows have."""
        positions = self._layout.header.positions
        dated = [at for column, at in positions.items() if column.upper().endswith("DATE")]
        hashes, texts = array("q"), set[str]()
        orders: set[DateOrder] = set()
        for row in self._table.rows():
            if _is_total(row):
                self._totals.add(row.number)
                continue
            units.survey(row)
            hashes.append(hash(trade_id := _trade_id(row)))
            if self._layout.publisher == "anyone":
                self._holders.update(filter(row.has, (FIRM, ACCOUNT)))
                if self._layout.header.sheet.separator and (lost := _digits_past_precision(trade_id)):
                    self._long_ids.update(lost)
                    self._long_id_digits += len(lost)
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
            if row.number in self._totals:
                continue
            assumed: set[str] = set()
            try:
                self._check(row)
                product = self._products.read(row, assumed)
                trade = read_trade(row, product, self._layout.publisher, self._usual, assumed)
                yield RegisterRow(row.place, trade, frozenset(assumed))
            except InputError as error:
                yield RegisterRow(row.place, BadRow(row.cause(error), _trade_id(row)))
        for sheet in self._unread_sheets:
            advice = "unhide it and " if sheet.is_hidden else ""
            cause = (
                f"it seems to hold trades, and is not read: {advice}give it a file of its own, or delete it"
            )
            yield RegisterRow(sheet.source, BadRow(cause))

    def _check(self, row: Row) -> None:
        row.check_width()
        if row.cell_count < self._least_cells:
            raise row.error(f"the row is cut short: it has {row.cell_count} of {self._table.width} cells")
        trade_id = _trade_id(row)
        if (
            self._long_ids == {"0"}
            and self._long_id_digits >= _ROUNDED_DIGITS
            and _digits_past_precision(trade_id)
        ):
            raise row.bad_cell(
                TRADE_ID,
                f"has only zeros after its first {SPREADSHEET_DIGITS} digits, as has every long id here, so a "
                "spreadsheet has rounded it: give the ids as text cells of a workbook",
            )
        for column in sorted(self._holders):
            row.text(column)  # Beside rows that name a holder, a gap may mean "as above".
        if hash(trade_id) in self._repeated:
            raise row.bad_cell(TRADE_ID, "is in more than one row, and any of them may be stale: keep one")


def _is_total(row: Row) -> bool:
    """It has no dates, and is either labelled as a total or has nothing but figures."""
    if row.has("Direction") or any(date_readings(row.text(column, "")) for column in (MATURITY, EFFECTIVE)):
        return False
    texts = list(filter(None, map(str.strip, row.cells)))
    words = [text for text in texts if not (text[0] == "=" or number_readings(split_unit(text)[0]))]
    if words:
        return any(map(_TOTAL, words)) and not row.has("Floating Index")
    return row.has(NOTIONAL) and not any(map(row.has, (TRADE_ID, MATURITY, EFFECTIVE)))


def _digits_past_precision(trade_id: str | None) -> str:
    is_number = trade_id and trade_id.isdecimal() and trade_id[0] != "0"
    return trade_id[SPREADSHEET_DIGITS:] if trade_id and is_number else ""


def _orders_shown(texts: set[str]) -> set[DateOrder]:
    readings = (date_readings(text.strip()) for text in texts)
    return {order for each in readings if len(each) == 1 for order in each}


def _trade_id(row: Row) -> str | None:
    with suppress(InputError):
        return identifier(row, TRADE_ID)
    return None
