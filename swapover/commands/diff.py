"""`swapover diff`: compare two runs by trade and field."""

import sys
from contextlib import ExitStack
from decimal import Decimal, InvalidOperation
from pathlib import Path
from tempfile import gettempdir
from typing import Annotated

import typer

from swapover.bus_options import AsJson, ClientConfig, KafkaOptions, bus_settings
from swapover.options import DEFAULT_BUS, DEFAULT_NAMESPACE, NEEDS_ATTENTION, Namespace
from swapover.terminal import progress

_TRADES_ON_A_TERMINAL = 10
_SIDE = "A tape, kafka://host:port/NAMESPACE, an output folder or an indicative report."


def _parse_tolerance(text: str) -> Decimal:
    try:
        if (amount := Decimal(text)).is_finite() and amount >= 0:
            return amount
    except InvalidOperation:
        pass
    raise typer.BadParameter(f"{text!r} is not an amount of zero or more, such as 0.01")


def diff(
    a: Annotated[str, typer.Argument(help=_SIDE)],
    b: Annotated[str, typer.Argument(help="Another, of any of those kinds.")],
    tolerance: Annotated[
        Decimal,
        typer.Option(parser=_parse_tolerance, metavar="AMOUNT", help="Cash may differ by up to this much."),
    ] = Decimal(0),
    as_json: AsJson = False,
    in_full: Annotated[bool, typer.Option("--all", help="Show every trade and field in the table.")] = False,
    namespace: Namespace = DEFAULT_NAMESPACE,
    kafka: KafkaOptions = None,
    client_config: ClientConfig = None,
) -> None:
    """Compare two runs or indicative reports by trade and field. The exit status is 1 if they differ.

    Of a tape with several namespaces, name one as TAPE#NAMESPACE.

    Example: swapover diff night.tape rehearsal.tape --tolerance 0.01
    """
    from services.runtime.scratch import scratch_database
    from swapover.rehearsal.comparison import Comparison
    from swapover.rehearsal.diff_output import DiffTotals, json_lines, table_lines
    from swapover.rehearsal.sides import DiffSides

    with ExitStack() as stack:
        with progress("Comparing") as advance:
            sides = DiffSides(stack, bus_settings(DEFAULT_BUS, namespace, kafka, client_config), advance)
            items = sides.open(a, b)
            comparison = Comparison(
                stack.enter_context(scratch_database(Path(gettempdir()))), *items, advance
            )
        differences = comparison.differences(tolerance)
        tally = DiffTotals(comparison.records, tolerance, sides.notes)
        most_trades = _TRADES_ON_A_TERMINAL if sys.stdout.isatty() and not in_full else None
        if as_json:
            lines = json_lines(differences, tally)
        else:
            lines = table_lines(differences, tally, in_full=in_full, most_trades=most_trades)
        for line in lines:
            print(line)
    if tally.trades:
        raise typer.Exit(NEEDS_ATTENTION)
