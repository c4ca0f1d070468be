"""`swapover validate`: check FpML and registers without converting them."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from conversion.sides import PartyAccount
from pricing.errors import InputError
from swapover.book_options import (
    ColumnNames,
    IgnoredColumns,
    Rates,
    book_inputs,
    currency_program,
    print_notes,
)
from swapover.options import DEFAULT_PROGRAM, NEEDS_ATTENTION, Account, Party, ProgramChanges, ProgramName
from swapover.terminal import printable, progress


def validate(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="FpML, registers, folders, zip or gzip files.")
    ],
    schemas: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder of FpML schemas to check against as well.")
    ] = None,
    party: Party = None,
    account: Account = None,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    rates: Rates = None,
    columns: ColumnNames = None,
    ignored: IgnoredColumns = None,
) -> None:
    """Check FpML and registers, and name every fault. Each trade must be readable, and its dates must fit together.

    A valid term that cannot be converted is listed as unsupported, and does not fail the check.

    Example: swapover validate trades/ --schemas xsd/
    """
    from fpml.schemas import SchemaSet
    from reports.inputs.registers.reader import RegisterRow
    from swapover.operations.validation import check_row, check_source

    rules = currency_program(program, changes)
    inputs, calendars = book_inputs(rules, rates, columns, ignored), rules.calendars()
    sources = inputs.of(files)
    schema_set = None if schemas is None else SchemaSet(schemas)
    totals: dict[str, Counter[str]] = {}
    with progress("Checking") as advance:
        for source in sources:
            if isinstance(source, RegisterRow):
                kind, found = "Rows", check_row(source, calendars)
            else:
                kind, found = (
                    "Files",
                    check_source(source, PartyAccount(party, account), schema_set, calendars),
                )
            for line in [*found.faults, *(f"unsupported: {reason}" for reason in found.unsupported)]:
                print(printable(f"{source.name}: {line}"))
            totals.setdefault(kind, Counter()).update(
                valid=not found.faults,
                faulty=bool(found.faults),
                unsupported=bool(found.unsupported),
                trades=found.trades,
            )
            advance(1)
    if not totals:
        raise InputError(f"no files in {', '.join(map(str, files))}")
    print_notes(inputs)
    tallies = [
        f"{kind}: {each['valid']:,} valid, {each['faulty']:,} with faults, "
        f"{each['unsupported']:,} with unsupported terms."
        for kind, each in totals.items()
    ]
    tallies.append(f"Trades read: {sum(each['trades'] for each in totals.values()):,}.")
    if "Files" in totals:
        tallies.append(f"Checked against {schemas}." if schemas else "No schemas were given.")
    print(*tallies)
    if any(each["faulty"] for each in totals.values()):
        raise typer.Exit(NEEDS_ATTENTION)
