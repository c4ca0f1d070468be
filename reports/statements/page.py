"""The statement as HTML that needs no other file, script or network."""

from collections.abc import Sequence
from datetime import date
from functools import cache, partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from conversion.swaps.scenarios import Scenario
from conversion.swaps.value_bridge import ValueBridge
from pricing.amounts import grouped_text
from reports.catalogue import CLIENT_STATEMENT_NAME, SCENARIOS, STATEMENT_NAME
from reports.files_out import safe_name, whole_file
from reports.firms.scenarios import ScenarioRow
from reports.output_folder import firms_and_days
from reports.statements.figures import Figures, read_figures
from reports.wording import counted

MAX_LISTED = 500  # rows of one table


@cache
def _template(name: str) -> Template:
    loader = PackageLoader("reports.statements", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"counted": counted, "cash": partial(grouped_text, places=2)}
    return environment.get_template(name)


def statement_name(firm: str, day: date, account: str | None = None) -> str:
    name = STATEMENT_NAME if account is None else CLIENT_STATEMENT_NAME
    return name.format(firm=safe_name(firm), day=day, account=safe_name(account or ""))


def write_statement(figures: Figures, path: Path) -> None:
    _write(path, "statement.html", figures=figures)


def write_scenarios(
    folder: Path,
    day: date,
    currency: str,
    tables: Sequence[tuple[Scenario, Sequence[ScenarioRow]]],
    notes: Sequence[str],
    faults: Sequence[str],
) -> None:
    """Every scenario has a row for the same accounts, in the same order."""
    by_account = list(zip(*(rows for _, rows in tables), strict=True))
    _write(
        (folder / SCENARIOS.file_name(day=day)).with_suffix(".html"),
        "scenarios.html",
        day=day,
        currency=currency,
        tables=tables,
        by_account=by_account,
        every_row=[row for rows in by_account for row in rows],
        nothing=ValueBridge(),
        notes=notes,
        faults=faults,
    )


def _write(path: Path, template: str, **values: object) -> None:
    page = _template(template).render(max_listed=MAX_LISTED, **values)
    with whole_file(path) as file:
        file.write(page.encode())


def write_statements(folder: Path) -> None:
    """One for each firm and day in the folder."""
    for firm, day in firms_and_days(folder):
        write_statement(read_figures(folder, firm, day), folder / statement_name(firm, day))
