"""Reading which accounts net or blend."""

from pathlib import Path

from conversion.swaps.netting.rules import METHODS, NettingElection
from reports.inputs.rehedging import ACCOUNT_NAMES, refuse_repeat
from reports.tables.reader import Row, read_table


def read_netting(path: Path) -> list[NettingElection]:
    elections, rows = [], dict[str, list[Row]]()
    for row in read_table(path, "account", "method", optional=["firm"], aliases=ACCOUNT_NAMES):
        given = row.text("method")
        if (method := next((each for each in METHODS if each == given.lower()), None)) is None:
            raise row.error(f"method {given[:60]!r} is unknown: elect {' or '.join(METHODS)}")
        refuse_repeat(row, "account", "firm", rows)
        firm = row.identifier("firm", "") or None
        elections.append(NettingElection(row.identifier("account"), method, firm))
    return elections
