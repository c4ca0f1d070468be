"""The Python API: read, convert, explain and receive. Import these names from `swapover`."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from datetime import date, datetime
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

from conversion.sides import PartyAccount
from conversion.swaps import explain as explaining
from conversion.swaps.converter import Converter
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import TradeResult
from conversion.trade import Trade
from pricing.errors import InputError
from pricing.market.data import MarketData
from reports.inputs import market as market_files
from reports.inputs import programs as program_files
from reports.inputs.registers.headings import ColumnChoices
from reports.inputs.registers.units import Unit
from reports.result_rows import ResultRow, result_rows
from reports.tables.cells import date_readings, may_start_with_year
from reports.tables.frames import frame_sheet, is_frame
from services.closes.book.inputs import BookInputs
from services.closes.book.trades import CHUNK_SIZE
from services.runtime.parallel import chunked
from swapover.firm.journal import Night
from swapover.firm.receiver import Booking, Receiver
from swapover.options import DEFAULT_NAMESPACE, DEFAULT_PROGRAM
from topics.settings import BusSettings

__all__ = [
    "InputError",
    "as_rows",
    "convert",
    "explain",
    "load_program",
    "read_market",
    "read_trades",
    "receive",
]

AnyPath = str | PathLike[str]
PathOrFrame = Any  # a pandas or polars data frame, a list of mappings, or a path
AnyDay = date | str  # or a timestamp

_LOG = logging.getLogger("swapover")


def read_trades(
    *paths: PathOrFrame,
    party: str | None = None,
    account: str | None = None,
    program: SwapProgram | AnyPath = DEFAULT_PROGRAM,
    rates: Unit | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Iterable[str] = (),
    market: MarketData | None = None,
    day: AnyDay | None = None,
) -> list[Trade]:
    """Every trade in FpML, registers, data frames, folders and archives. Raises InputError at the first bad one.

    `program` gives the conventions that a register lacks, and a logged warning lists them. `rates` is "percent" or
    "decimal", for fixed rates whose unit the file does not settle. `columns` gives the template's name for each
    heading of your own. With `market` and `day`, rates are checked against the market's level.
    """
    if rates not in (None, "percent", "decimal"):
        raise InputError(f"rates is {rates!r}, and must be 'percent' or 'decimal'")
    ignored = (ignore_columns,) if isinstance(ignore_columns, str) else tuple(ignore_columns)
    choices, trades = ColumnChoices(columns or {}, ignored), []
    inputs = BookInputs(_program(program), rates, choices, None if day is None else _day(day), market)
    for name, item in _items(inputs, paths, PartyAccount(party, account)):
        if not isinstance(item, Trade):
            raise InputError(f"{name}: {item.reason}")
        trades.append(item)
    if notes := inputs.notes():
        _LOG.warning("\n".join(notes))
    return trades


def _items(
    inputs: BookInputs, sources: tuple[PathOrFrame, ...], side: PartyAccount
) -> Iterator[tuple[str, Any]]:
    for are_paths, own in groupby(enumerate(sources, 1), lambda each: _is_path(each[1])):
        if are_paths:
            yield from inputs.trades([Path(path) for _, path in own], side)
            continue
        for number, frame in own:
            yield from (
                (row.name, row.item) for row in inputs.rows_in(frame_sheet(frame, f"data frame {number}"))
            )


def read_market(folder: PathOrFrame, *more: PathOrFrame) -> MarketData:
    """From folders, files and data frames. Each table is recognised by its columns."""
    return market_files.read_market_files(
        Path(each) if _is_path(each) else frame_sheet(each, f"data frame {number}")
        for number, each in enumerate((folder, *more), 1)
    )


def load_program(name: AnyPath = DEFAULT_PROGRAM, changes: Iterable[str] = ()) -> SwapProgram:
    """A shipped program or a TOML file, with changes such as "dates.primary=2023-05-12"."""
    return program_files.load_program(SwapProgram, str(name), changes)


def convert(
    trades: Iterable[Trade] | PathOrFrame,
    market: MarketData,
    day: AnyDay,
    program: SwapProgram | AnyPath = DEFAULT_PROGRAM,
) -> list[TradeResult]:
    """What the close of `day` makes of each trade, in order. Nothing is written or sent."""
    converter = _converter(program, market, day)
    if _is_path(trades) or is_frame(trades):
        trades = read_trades(trades, program=converter.program, market=market, day=day)
    return [result for chunk in chunked(trades, CHUNK_SIZE) for result in converter.convert(chunk)[0]]


def as_rows(results: Iterable[TradeResult]) -> list[ResultRow]:
    """A dictionary for each result, as `pandas.DataFrame` and `polars.DataFrame` take them."""
    return result_rows(results)


def explain(
    trade: Trade, market: MarketData, day: AnyDay, program: SwapProgram | AnyPath = DEFAULT_PROGRAM
) -> explaining.Explanation:
    """The trade and its replacements flow by flow, and the causes of the compensation."""
    return explaining.explain(_converter(program, market, day), trade)


def receive(
    firm: str,
    out: AnyPath,
    *,
    bus: AnyPath,
    namespace: str = DEFAULT_NAMESPACE,
    client_config: AnyPath | None = None,
    book: Booking | None = None,
    rehearsal: bool = False,
    since: AnyDay | None = None,
) -> list[Night]:
    """Take all that the house has sent to the firm since the last call, and give the state of every night.

    Each whole group becomes a folder in `out`. With `book`, it goes to `book(group, sql)` instead, inside the SQLite
    transaction that marks it as handed over. If that raises, the group comes again at the next call.
    """
    settings = BusSettings.load(bus=str(bus), namespace=namespace, client_config=client_config)
    first = None if since is None else _day(since)
    with closing(
        Receiver(settings, firm, Path(out), book=book, rehearsal=rehearsal, since=first)
    ) as receiver:
        receiver.catch_up()
        return receiver.nights()


def _converter(program: SwapProgram | AnyPath, market: MarketData, day: AnyDay) -> Converter:
    return Converter(_program(program), market, _day(day))


def _day(day: AnyDay) -> date:
    """A timestamp stands for its date in its own time zone."""
    days = set(date_readings(str(day.date() if isinstance(day, datetime) else day).strip()).values())
    if len(days) != 1 or may_start_with_year(str(day)):
        raise InputError(f"day {day!r} is not one date: write it as YYYY-MM-DD")
    return days.pop()


def _is_path(source: object) -> bool:
    return isinstance(source, str | PathLike)


def _program(program: SwapProgram | AnyPath) -> SwapProgram:
    return program if isinstance(program, SwapProgram) else load_program(program)
