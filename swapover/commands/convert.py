"""`swapover convert`: one close, from files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from conversion.outcomes import NOTE_PREFIX
from conversion.sides import PartyAccount
from pricing.errors import InputError
from reports.wording import counted
from swapover.book_options import (
    ColumnNames,
    Formats,
    IgnoredColumns,
    Rates,
    also_written_as,
    book_inputs,
    market_in,
    print_notes,
    program_to_record,
)
from swapover.options import (
    DEFAULT_PROGRAM,
    NEEDS_ATTENTION,
    Accepts,
    Account,
    BusinessDate,
    HoldFile,
    MarketFolder,
    OutFolder,
    PartiesOrMarket,
    Party,
    Previous,
    ProgramChanges,
    ProgramName,
    TradePaths,
    Workers,
    reference_data,
)
from swapover.summaries import needs_attention, print_outcomes, print_remarks
from swapover.terminal import printable, progress

if TYPE_CHECKING:
    from conversion.controls import Control
    from conversion.swaps.value_bridge import ValueBridge
    from reports.run_record import RunRecord
    from services.closes.book.summary import CloseSummary
    from services.closes.swaps.scenarios import ScenarioRun
    from services.closes.swaps.standalone import StandaloneClose

_FAULTS_SHOWN = 10


def convert(
    trades: TradePaths,
    market: MarketFolder,
    day: BusinessDate,
    out: OutFolder,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    party: Party = None,
    account: Account = None,
    indicative: Annotated[
        bool, typer.Option("--indicative", help="Write only the indicative report.")
    ] = False,
    parties: PartiesOrMarket = None,
    previous: Previous = None,
    workers: Workers = None,
    holds: HoldFile = None,
    accepts: Accepts = None,
    netting: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of account and method: netting or blending.")
    ] = None,
    scenarios: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A table of spreads, dates and shifts. Write only what each would cost."
        ),
    ] = None,
    rates: Rates = None,
    columns: ColumnNames = None,
    ignored: IgnoredColumns = None,
    formats: Formats = None,
) -> None:
    """Convert swaps at one close, from files to files.

    Example: swapover convert trades --market market --date 2023-04-21 --out converted
    """
    from conversion.programs import check_settings
    from conversion.swaps.program import SwapProgram
    from reports.inputs.orders import read_holds, read_netting
    from reports.inputs.programs import program_settings
    from reports.inputs.scenarios import read_scenarios
    from reports.run_record import write_record
    from services.closes.issuer import house_lei, issuing
    from services.closes.swaps.closer import SwapCloser
    from services.closes.swaps.scenarios import ScenarioRun
    from services.closes.swaps.standalone import StandaloneClose

    reference = reference_data(parties, market)
    keys = program_settings(program, changes or ())
    settings = issuing(check_settings(SwapProgram, keys, program), house_lei(reference))
    data = market_in(market)
    closer = SwapCloser(settings, data, day, holds=read_holds(holds))
    inputs, side = book_inputs(settings, rates, columns, ignored, day, data), PartyAccount(party, account)
    if scenarios:
        if previous or netting:
            raise InputError(
                "--scenarios takes the book as it is given, so leave out --previous and --netting"
            )
        run = ScenarioRun(settings, data, day, read_scenarios(scenarios), inputs, closer.holds, side, workers)
        with also_written_as(formats, out):
            is_whole = _what_if(run, trades, out, closer.controls(), accepts or ())
        raise typer.Exit(0 if is_whole else NEEDS_ATTENTION)
    job = StandaloneClose(
        closer,
        out,
        reference,
        side,
        previous,
        workers,
        accepts or (),
        inputs,
        indicative=indicative,
        netting=read_netting(netting) if netting else (),
    )
    with also_written_as(formats, out):
        summary = job.run(trades, progress)
        write_record(out, day, _record(job, summary, keys))
    _summarise(job, summary)
    if needs_attention(summary, closer.holds):
        raise typer.Exit(NEEDS_ATTENTION)


def _record(job: "StandaloneClose", summary: "CloseSummary", keys: Mapping[str, Any]) -> "RunRecord":
    from reports.run_record import FORMAT, RunRecord

    program, counts = job.closer.program, summary.totals.counts
    derived = str(program.conventions.derived_curve)
    return RunRecord(
        FORMAT,
        program_to_record(keys),
        tuple(job.inputs.unread_columns if job.inputs else ()),
        (derived,) if counts.get(NOTE_PREFIX + derived) else (),
        summary.totals.outcomes.get("rejected", 0) if job.indicative else 0,
    )


def _what_if(
    run: "ScenarioRun", trades: list[Path], out: Path, controls: list["Control"], accepts: Sequence[str]
) -> bool:
    """Returns whether every trade is in the figures."""
    from conversion.controls import overridden, refuse_failures
    from conversion.swaps.value_bridge import ValueBridge

    refuse_failures(checked := list(overridden(controls, accepts)))
    results = run.run(trades, out, progress)
    print(f"{run.program.name} on {run.day}, in {run.program.currency}:")
    for scenario in run.scenarios:
        rows = results.of(scenario)
        cost = _cost(sum((row.bridge for row in rows), ValueBridge()))
        print(
            printable(f"{scenario.name} ({scenario}): value {sum(row.book_value for row in rows):,}; {cost}")
        )
    print_notes(run.inputs)
    news = [*(str(each) for each in checked if each.is_news), *(f"note: {each}" for each in results.notes)]
    for line in (*news, *list(results.faults)[:_FAULTS_SHOWN]):
        print(printable(f"  {line}"))
    if len(results.faults) > _FAULTS_SHOWN:
        print(f"  and {len(results.faults) - _FAULTS_SHOWN:,} more held or rejected")
    print(f"Written to {out}")
    return not results.faults


def _cost(bridge: "ValueBridge") -> str:
    change = bridge.announcement_change
    announced = f"; change of value at the announcement {change:,}" if change else ""
    return (
        f"net compensation to accounts {bridge.compensation:,} on {counted(bridge.swaps, 'swap')}{announced}"
    )


def _summarise(job: "StandaloneClose", summary: "CloseSummary") -> None:
    from topics.events.netting import netting_news

    program, totals = job.closer.program, summary.totals
    print_outcomes(f"{program.name} on {job.closer.business_date}", job.indicative, summary)
    if totals.counts["terminations"]:
        print(
            f"{counted(totals.counts['terminations'], 'termination')} and "
            f"{counted(totals.counts['replacements'], 'replacement')}; "
            f"net compensation to accounts {program.currency} {totals.cash['compensation']:,}"
        )
    if summary.indicative.swaps:
        print(f"Indicative, for later closes, in {program.currency}: {_cost(summary.indicative)}")
    if job.inputs:
        print_notes(job.inputs)
    for news in netting_news(totals):
        print(news.capitalize())
    print_remarks(summary, job.party, job.out, job.closer.holds)
