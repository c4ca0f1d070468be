"""Flags and notes of the commands that read a book, a market or both from files."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from swapover.terminal import printable

if TYPE_CHECKING:
    from conversion.swaps.program import CurrencyProgram
    from pricing.market.data import MarketData
    from services.closes.book.inputs import BookInputs

_TABLES = ("*.csv", "*/*.csv", "*/*/*.csv")


class RateUnit(StrEnum):
    percent = "percent"
    decimal = "decimal"


class Format(StrEnum):
    csv = "csv"
    xlsx = "xlsx"
    html = "html"


Rates = Annotated[
    RateUnit | None,
    typer.Option("--rates", help="The unit of a register's fixed rates, where the file does not settle it."),
]
ColumnNames = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="THEIRS=ours", help="Read a register's column as one of the template's."
    ),
]
IgnoredColumns = Annotated[
    list[str] | None,
    typer.Option("--ignore-column", metavar="NAME", help="Do not read this column, nor hold a trade for it."),
]
Formats = Annotated[
    list[Format] | None,
    typer.Option("--format", help="Beside the CSV, also write workbooks (xlsx) or firms' statements (html)."),
]


def book_inputs(
    program: "CurrencyProgram",
    rates: RateUnit | None,
    columns: list[str] | None = None,
    ignored: list[str] | None = None,
    day: date | None = None,
    market: "MarketData | None" = None,
) -> "BookInputs":
    from reports.inputs.registers.headings import ColumnChoices
    from services.closes.book.inputs import BookInputs

    return BookInputs(
        program,
        None if rates is None else "percent" if rates is RateUnit.percent else "decimal",
        ColumnChoices.from_flags(columns or (), ignored or ()),
        day,
        market,
    )


def currency_program(name: str, changes: list[str] | None) -> "CurrencyProgram":
    """The program whose conventions a register takes. A futures program has none, so the default stands in."""
    from conversion.discounting.program import DiscountingProgram
    from conversion.swaps.program import SwapProgram
    from reports.inputs.programs import load_program, program_settings
    from swapover.options import DEFAULT_PROGRAM

    kind = program_settings(name, changes or ()).get("kind")
    if kind == "discounting":
        return load_program(DiscountingProgram, name, changes or ())
    return (
        load_program(SwapProgram, DEFAULT_PROGRAM)
        if kind == "listed"
        else load_program(SwapProgram, name, changes or ())
    )


def program_to_record(keys: "Mapping[str, Any]") -> "Mapping[str, Any] | None":
    """A program's keys as JSON, or None for the default program, which `explain` assumes."""
    from conversion.programs.editions import differing_keys
    from reports.inputs.programs import program_settings
    from swapover.options import DEFAULT_PROGRAM
    from topics.events.base import as_json

    return (
        as_json(keys) if differing_keys(as_json(keys), as_json(program_settings(DEFAULT_PROGRAM))) else None
    )


def market_in(*paths: Path) -> "MarketData":
    """Read the market and name each file that is passed over, which often explains a missing curve."""
    from reports.inputs.market import read_market_files

    market = read_market_files(paths)
    for each in market.passed_over:
        print(printable(f"note: passed over {each}"), file=sys.stderr)
    return market


def print_notes(inputs: "BookInputs", *, to_stderr: bool = False) -> None:
    for line in inputs.notes():
        print(printable(f"  {line}"), file=sys.stderr if to_stderr else sys.stdout)


@contextmanager
def also_written_as(formats: list[Format] | None, folder: Path) -> Iterator[None]:
    """Make workbooks and statements of the tables that the block writes, but not of the user's own files."""
    tables = _stamps(folder) if formats else {}
    yield
    if formats:
        from reports.statements.page import write_statements
        from reports.workbooks_out import write_workbook

        written = dict(_stamps(folder).items() - tables.items())
        for table in sorted(written) if Format.xlsx in formats else ():
            write_workbook(table)
        if Format.html in formats:
            write_statements(folder)


def _stamps(folder: Path) -> dict[Path, tuple[int, int]]:
    found = {path: path.stat() for pattern in _TABLES for path in folder.glob(pattern) if path.is_file()}
    return {path: (stat.st_ino, stat.st_mtime_ns) for path, stat in found.items()}
