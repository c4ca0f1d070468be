"""`swapover explain`: one trade before and after."""

import sys
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from conversion.outcomes import FAULTS
from conversion.sides import PartyAccount, Side
from pricing.errors import InputError
from swapover.book_options import ColumnNames, IgnoredColumns, Rates, book_inputs, market_in, print_notes
from swapover.bus_options import ClientConfig, KafkaOptions, bus_settings, connected
from swapover.options import (
    DEFAULT_BUS,
    DEFAULT_NAMESPACE,
    DEFAULT_PROGRAM,
    NEEDS_ATTENTION,
    Account,
    Bus,
    Namespace,
    Party,
    ProgramChanges,
    ProgramName,
    parse_day,
)
from swapover.terminal import printable

if TYPE_CHECKING:
    from conversion.trade import Trade
    from services.closes.book.inputs import BookInputs


def explain(
    context: typer.Context,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[ID] [PATH...]", help="FpML, a register, or the output of a close. With none, the bus."
        ),
    ] = None,
    trade_id: Annotated[str | None, typer.Option("--trade", metavar="ID", help="Only this trade.")] = None,
    market: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder of fixings and curves. The bus has its own.")
    ] = None,
    day: Annotated[
        date | None, typer.Option("--date", parser=parse_day, metavar="DAY", help="The business date.")
    ] = None,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    party: Party = None,
    account: Account = None,
    rates: Rates = None,
    columns: ColumnNames = None,
    ignored: IgnoredColumns = None,
    paid: Annotated[bool, typer.Option("--paid", help="Show flows that are already paid, too.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a trade.")] = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print the cash flows before and after, as one table.")
    ] = False,
    bus: Bus = DEFAULT_BUS,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Show a trade before and after a close, flow by flow. It names the causes of the compensation.

    Example: swapover explain book.csv --trade 10000001 --market market --date 2023-04-21
    """
    import msgspec

    from conversion.swaps import explain as explaining
    from conversion.swaps.converter import Converter
    from reports.firms import cash_flows
    from reports.firms.explanation import explanation_lines
    from reports.output_folder import firms_and_days
    from swapover.api import load_program
    from swapover.operations import trade_lookup

    if as_csv and as_json:
        raise InputError("give --csv or --json, and not both")
    trade_id, files = _id_and_files(trade_id, paths or [])
    faults: list[str] = []
    if not files:
        if trade_id is None or market or changes:
            raise InputError("give files to explain, or a trade's id alone to find it on the bus")
        with connected(bus_settings(bus, namespace, kafka, client_config)) as (opened, catalogue):
            found, rules, data = trade_lookup.on_the_bus(opened, catalogue, trade_id, day)
        closes = [found]
    elif market is None:
        raise InputError("--market is needed, to value the trade")
    elif (
        trade_id
        and len(files) == 1
        and (trade_lookup.is_output(files[0]) or (not day and firms_and_days(files[0])))
    ):
        source = context.get_parameter_source("program")
        is_given = source is not None and source.name == "COMMANDLINE"
        program_on = partial(trade_lookup.program_of, None if is_given else files[0], program, changes or ())
        closes = [trade_lookup.in_output(files[0], trade_id, day, program_on)]
        rules, data = program_on(closes[0].day), market_in(market)
    elif day is None or any(map(trade_lookup.is_output, files)):
        raise InputError(
            "a book needs --date, and the output of a close needs --trade. "
            "That of --indicative has no register, so give its book"
        )
    else:
        rules, data = load_program(program, changes or ()), market_in(market)
        inputs = book_inputs(rules, rates, columns, ignored, day, data)
        trades, faults = _in_book(inputs, files, PartyAccount(party, account), trade_id)
        closes = [trade_lookup.ClosedTrade(trade, day) for trade in trades]
        print_notes(inputs, to_stderr=True)
    converter = Converter(rules, data, closes[0].day)
    needs_attention = False
    if as_csv:
        print(",".join(cash_flows.COLUMNS.header()))
    for closed in closes:
        explanation = explaining.explain(converter, closed.trade)
        if as_csv:
            lines = [
                ",".join(cash_flows.COLUMNS.texts(row)) for row in cash_flows.flow_rows(explanation, paid)
            ]
            faults += [f"{closed.trade.trade_id}: {explanation.reason}"] * (explanation.outcome in FAULTS)
        elif as_json:
            lines = [msgspec.json.encode(explanation).decode()]
        else:
            lines = list(explanation_lines(explanation, paid))
        sys.stdout.writelines(f"{line}\n" for line in lines)
        faults += [f"this is not what was booked: {each}" for each in closed.disagreements(explanation)]
        needs_attention |= explanation.outcome in FAULTS
    for fault in faults:
        print(printable(f"swapover: {fault}"), file=sys.stderr)
    if faults or needs_attention:
        raise typer.Exit(NEEDS_ATTENTION)


def _id_and_files(trade_id: str | None, paths: list[Path]) -> tuple[str | None, list[Path]]:
    """The first argument is a trade's id if it is no file and does not look like a path."""
    first = paths[0] if paths and trade_id is None else None
    if first and not first.exists() and not first.suffix and len(first.parts) == 1:
        return str(first), paths[1:]
    return trade_id, paths


def _in_book(
    inputs: "BookInputs", files: list[Path], side: Side, trade_id: str | None
) -> tuple[list["Trade"], list[str]]:
    """The trades, and what could not be read. If several messages have the chosen id, the last counts."""
    from conversion.trade import Trade

    trades, faults, unnamed = [], [], 0
    for name, item in inputs.trades(files, side):
        if trade_id not in (None, item.trade_id):
            unnamed += item.trade_id is None
        elif isinstance(item, Trade):
            trades.append(item)
        else:
            faults.append(f"{name}: {item.reason}")
    if not trades:
        others = f", though {unnamed:,} could not be read: run `swapover validate`" if unnamed else ""
        missing = (
            f"no trade{f' has the id {trade_id}' if trade_id else ''} in {', '.join(map(str, files))}{others}"
        )
        raise InputError(faults[0] if faults else missing)
    if trade_id:  # an amendment or a termination outranks the original, whichever came first
        trades = [max(reversed(trades), key=lambda trade: (trade.status == "TERMINATED", trade.is_amendment))]
    return trades, faults
