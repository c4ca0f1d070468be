"""Flags and exit statuses that several commands share."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from reports.inputs.parties import Reference

NEEDS_ATTENTION = 1
NOTHING_DONE = 2

DEFAULT_BUS = "swapover.tape"
DEFAULT_NAMESPACE = "swapover"
DEFAULT_PROGRAM = "usd-libor"
DISCOUNTING_PROGRAM = "usd-discounting"


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date: write it as YYYY-MM-DD") from None


def _known_controls(names: list[str] | None) -> list[str] | None:
    if names:
        from conversion.controls import check_names

        check_names(names)
    return names


Bus = Annotated[
    str, typer.Option("--bus", envvar="SWAPOVER_BUS", help="kafka://host:port, or a tape's path.")
]
Namespace = Annotated[
    str, typer.Option("--namespace", envvar="SWAPOVER_NAMESPACE", help="Prefix of every topic and group.")
]
ProgramName = Annotated[
    str,
    typer.Option("--program", envvar="SWAPOVER_PROGRAM", help="A shipped program's name, or a TOML file."),
]
BusinessDate = Annotated[
    date, typer.Option("--date", parser=parse_day, metavar="DAY", help="The business date, as YYYY-MM-DD.")
]
OnlyDay = Annotated[
    date | None, typer.Option("--date", parser=parse_day, metavar="DAY", help="Only this business date.")
]
MarketFolder = Annotated[
    Path, typer.Option("--market", metavar="DIR", help="Folder of fixings, and curves or quotes.")
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder to write into.")]
Party = Annotated[
    str | None,
    typer.Option("--party", help="The position account's party (id or href) in FpML that is not CME's."),
]
Account = Annotated[
    str | None,
    typer.Option("--account", help="Which of the party's accounts, where a trade does not say."),
]
TradePaths = Annotated[
    list[Path], typer.Argument(help="FpML or registers (CSV, .xlsx): files, folders, zip or gzip files.")
]
PartiesOrMarket = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="LEIs and UPIs for the SDR. By default, the market folder's."),
]
Previous = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The last close's output, for variation margin.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes to use. By default, one a core.")]
ProgramChanges = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a program key, such as dates.primary=2023-05-12."
    ),
]
Accepts = Annotated[
    list[str] | None,
    typer.Option(
        "--accept",
        metavar="CONTROL",
        callback=_known_controls,
        help="Override a control, such as curve-move, on the record.",
    ),
]
HoldFile = Annotated[
    Path | None,
    typer.Option(
        "--hold", metavar="FILE", help="A table of trade, account or firm, and reason: these do not convert."
    ),
]
OptionRate = Annotated[
    float | None, typer.Option(metavar="R", help="Continuous interest rate for options: 0.035 is 3.5%.")
]


def reference_data(parties: Path | None, market: Path) -> "Reference":
    from reports.inputs.parties import has_reference, read_reference

    return read_reference(parties or (market if has_reference(market) else None))
