"""Market data to and from files. A table is recognised by its columns."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from pricing.errors import InputError
from pricing.market.data import MarketData, Quote
from reports.csv_out import Cell, write_table
from reports.inputs.market_tables.curves import curve_columns, curves_side_by_side
from reports.inputs.market_tables.fixing_checks import check_levels, check_moves
from reports.inputs.market_tables.layouts import COLUMNS, MARKET_TABLES, SIDE_BY_SIDE
from reports.inputs.market_tables.points import Kind, MarketPoint, Series
from reports.tables.files import Sheet, read_sheets, tables_in
from reports.tables.headers import MissingColumnsError, find_header
from reports.tables.reader import Table

_REFERENCE_TABLES = ("parties", "upis")  # which are read for the SDR
_NO_DATA = "holds no market data. The tables and their columns are: " + "; ".join(
    f"{kind} ({', '.join(columns)})" for kind, columns in COLUMNS.items()
)

_Found = tuple[Kind, Iterator[MarketPoint]]


def read_market(folder: Path) -> MarketData:
    """All the market data in a folder's tables."""
    return read_market_files([folder])


def read_market_files(paths: Iterable[Path | Sheet]) -> MarketData:
    """All the market data in these files, folders and sheets. Two values for one point are refused."""
    found: dict[Kind, Series] = {kind: {} for kind in COLUMNS}
    passed_over: list[str] = []
    for path in paths:
        for kind, table_entries in (
            _tables_at(path, passed_over) if isinstance(path, Path) else [_only_table(path)]
        ):
            for entry in table_entries:
                first = found[kind].setdefault(entry.series, {}).setdefault(entry.point, entry)
                if first.value != entry.value:
                    raise _conflict(first, entry)
    check_curves(found["curves"])
    check_moves(found["fixings"])
    check_levels(found["fixings"], found["curves"], found["quotes"])
    return MarketData(
        curves=_values(found["curves"]),
        fixings=_values(found["fixings"]),
        quotes={
            series: tuple(Quote(instrument, tenor, value) for (instrument, tenor), value in points.items())
            for series, points in _values(found["quotes"]).items()
        },
        volatilities=_values(found["volatilities"]),
        passed_over=tuple(passed_over),
    )


def _tables_at(path: Path, passed_over: list[str]) -> list[_Found]:
    files = tables_in(path) if path.is_dir() else [path]
    for other in sorted(set(path.iterdir()) - set(files)) if path.is_dir() else ():
        if not other.name.startswith((".", "~$")):
            passed_over.append(
                f"{other}: {'folders are not read' if other.is_dir() else 'it is not CSV or .xlsx'}"
            )
    tables = [table for file in files for table in _tables_in_file(file, passed_over)]
    if not tables:
        skipped = "".join(f". Passed over {each}" for each in passed_over)
        raise InputError(f"{path}: {_NO_DATA}{skipped}")
    return tables


def _only_table(sheet: Sheet) -> _Found:
    if (table := _table_in(sheet.source, [sheet])) is None:
        raise InputError(f"{sheet.source}: {_NO_DATA}")
    return table


def _tables_in_file(path: Path, passed_over: list[str]) -> list[_Found]:
    """A file with other columns is passed over, unless its name says that it is one of our tables."""
    views: dict[str, list[Sheet]] = {}  # a text file has one for each separator
    for sheet in read_sheets(path):
        if sheet.is_hidden:
            passed_over.append(f"{sheet.source}: unhide it to have it read")
        else:
            views.setdefault(sheet.source, []).append(sheet)
    found = {source: _table_in(path, sheets) for source, sheets in views.items()}
    if not any(found.values()):
        for each in MARKET_TABLES:
            if each.kind in path.stem.lower():
                find_header(path, [sheet for sheets in views.values() for sheet in sheets], each.layout)
    if path.stem.lower() not in _REFERENCE_TABLES:
        unread = [source for source, table in found.items() if table is None]
        passed_over += [f"{source}: its columns are not those of any market table" for source in unread]
    return list(filter(None, found.values()))


def _table_in(path: Path | str, sheets: list[Sheet]) -> _Found | None:
    for each in MARKET_TABLES:
        with suppress(MissingColumnsError):
            return each.kind, each.entries(Table(find_header(path, sheets, each.layout), each.month_first))
    for layout in SIDE_BY_SIDE:
        with suppress(MissingColumnsError):
            if table := curve_columns(Table(find_header(path, sheets, layout))):
                return "curves", curves_side_by_side(table)
    return None


def _conflict(first: MarketPoint, second: MarketPoint) -> InputError:
    point = second.point if isinstance(second.point, tuple) else (second.point,)
    name = " ".join(map(str, (*second.series, *point)))
    return second.row.error(f"{name} is {second.value:f} here, but {first.value:f} in {first.row.place}")


def check_curves(curves: Series) -> None:
    for (value_date, name), nodes in curves.items():
        if max(nodes) == value_date:
            raise nodes[value_date].row.error(f"curve {name} has no node after its value date, {value_date}")


def _values(found: Series) -> dict[tuple[Any, str], dict[Any, float]]:
    """In sorted order, so that the order of files and rows leaves no trace."""
    return {
        series: {point: float(points[point].value) for point in sorted(points)}
        for series, points in sorted(found.items())
    }


def write_market(data: MarketData, folder: Path) -> None:
    """Write each table that has rows, so that `read_market` gives the same data back."""
    quotes = {
        series: {(quote.instrument, quote.tenor): quote.value for quote in each}
        for series, each in data.quotes.items()
    }
    tables: dict[Kind, Any] = {
        "curves": data.curves,
        "fixings": data.fixings,
        "quotes": quotes,
        "volatilities": data.volatilities,
    }
    for kind, table in tables.items():
        rows: list[tuple[Cell, ...]] = [
            (*series, *((point,) if isinstance(point, date) else point), value)
            for series, points in table.items()
            for point, value in points.items()
        ]
        if rows:
            write_table(folder / f"{kind}.csv", COLUMNS[kind], rows)
