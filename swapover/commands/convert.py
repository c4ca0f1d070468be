"""`swapover convert`: one close, from files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swapover.options import (
    DEFAULT_PROGRAM,
    NEEDS_ATTENTION,
    BusinessDate,
    MarketFolder,
    OutFolder,
    Party,
    ProgramChanges,
    ProgramName,
)
from swapover.terminal import progress

if TYPE_CHECKING:
    from services.files_close import FilesClose, Summary


def register(app: typer.Typer) -> None:
    app.command()(convert)


def convert(
    trades: Annotated[list[Path], typer.Argument(help="FpML files, folders, zip archives or gzip files.")],
    market: MarketFolder,
    day: BusinessDate,
    out: OutFolder,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    party: Party = None,
    indicative: Annotated[
        bool, typer.Option("--indicative", help="Write only the indicative report.")
    ] = False,
    parties: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="LEIs and UPIs for the SDR. By default, the market folder's."),
    ] = None,
    previous: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The last close's output, for variation margin.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes to use. By default, one a core.")
    ] = None,
) -> None:
    """Convert swaps at one close, from files to files.

    Example: swapover convert trades --market market --date 2023-04-21 --out converted
    """
    from conversion.swaps.program import SwapProgram
    from reports.market_files import read_market
    from reports.parties import has_reference, read_reference
    from services.closing import Closing
    from services.files_close import FilesClose, convert_files
    from services.program_files import load_program

    closing = Closing(load_program(SwapProgram, program, changes or ()), read_market(market), day)
    reference = read_reference(parties or (market if has_reference(market) else None))
    job = FilesClose(closing, out, reference, party, indicative, previous, workers)
    summary = convert_files(trades, job, progress)
    _summarise(job, summary)
    if summary.faults:
        raise typer.Exit(NEEDS_ATTENTION)


def _summarise(job: "FilesClose", summary: "Summary") -> None:
    from topics.conversions import NOTE_PREFIX

    program, totals = job.closing.program, summary.totals
    outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in totals.outcomes.items())
    title = f"{program.name} on {job.closing.business_date}{', indicative' if job.indicative else ''}"
    print(f"{title}: {sum(totals.outcomes.values()):,} trades: {outcomes}")
    if totals.counts["terminations"]:
        print(
            f"{totals.counts['terminations']:,} terminations and {totals.counts['replacements']:,} replacements; "
            f"net compensation to accounts {program.currency} {totals.cash['compensation']:,}"
        )
    for note, count in totals.counts.items():
        if note.startswith(NOTE_PREFIX):
            print(f"  {note} ({count:,} trades)")
    if summary.holders:
        accounts = ", ".join(sorted(summary.holders)[:10]) + (
            " and others" if len(summary.holders) > 10 else ""
        )
        chosen_by = f"--party {job.party}" if job.party else "the party of the first partyTradeIdentifier"
        print(f"  note: in FpML that is not CME's, the position account is {chosen_by}: {accounts}")
    if summary.incomplete_sdr_records:
        print(
            f"  note: {summary.incomplete_sdr_records:,} SDR records are incomplete; the SDR file says what each lacks"
        )
    for fault in summary.faults:
        print(f"  {fault}")
    if (
        more := totals.outcomes.get("held", 0) + totals.outcomes.get("rejected", 0) - len(summary.faults)
    ) > 0:
        print(f"  and {more:,} more held or rejected")
    print(f"Written to {job.out}")
