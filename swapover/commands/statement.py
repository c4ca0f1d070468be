"""`swapover statement`: a firm's conversion on one page."""

from pathlib import Path
from typing import Annotated

import typer

from pricing.errors import InputError
from swapover.options import OnlyDay


def statement(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output of `convert` or `export`.")],
    firm: Annotated[str | None, typer.Option(help="Only this firm. By default, each gets its own.")] = None,
    account: Annotated[str | None, typer.Option(help="Only this account: one client's statement.")] = None,
    day: OnlyDay = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="An .html file, or a folder. By default, DIR.")
    ] = None,
) -> None:
    """Write a firm's totals, charts and outliers as an HTML page. The file needs no other.

    Example: swapover statement converted --firm 998 --out statement.html
    """
    from reports.output_folder import firms_and_days
    from reports.statements.figures import has_account, read_figures
    from reports.statements.page import statement_name, write_statement

    found = firms_and_days(folder)
    if not found:
        raise InputError(f"{folder}: holds no trade register or indicative report of a close")
    wanted = [each for each in found if firm in (None, each[0]) and day in (None, each[1])]
    if wanted and account is not None:
        wanted = found = [each for each in wanted if has_account(folder, *each, account)]
        if not wanted:
            raise InputError(f"{folder}: has no trade in the account {account}")
    is_file = out is not None and out.suffix.lower() in (".html", ".htm")
    if not wanted or (is_file and len(wanted) > 1):
        choices = ", ".join(f"firm {name} on {closed}" for name, closed in found[:20])
        raise InputError(f"choose one statement with --firm and --date: {folder} has {choices}")
    for each in wanted:
        path = out if out and is_file else (out or folder) / statement_name(*each, account)
        write_statement(read_figures(folder, *each, account), path)
        print(f"Written to {path}")
