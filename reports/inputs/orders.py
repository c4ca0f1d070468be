"""Reading the standing orders of a close on files: the holds, and which accounts net or blend."""

from pathlib import Path

from conversion.holds import Hold, Holds
from conversion.swaps.netting.rules import METHODS, NettingElection
from reports.inputs.auction import ACCOUNT_NAMES, refuse_repeat
from reports.tables.reader import Row, read_table

_IDS = ("trade", "account", "firm")
_ALIASES = {"trade": ("trade_id", "Cleared Trade ID", "position"), **ACCOUNT_NAMES}


def read_holds(path: Path | None) -> Holds:
    """A row holds whatever has every id that it gives."""
    holds = []
    for row in read_table(path, "reason", optional=_IDS, aliases=_ALIASES) if path else ():
        if not (ids := {name: row.holder(name) for name in _IDS if row.has(name)}):
            raise row.error("give a trade, an account or a firm to hold")
        holds.append(Hold(row.text("reason"), **ids))
    return Holds(holds)


def read_netting(path: Path) -> list[NettingElection]:
    elections, rows = [], dict[str, list[Row]]()
    for row in read_table(path, "account", "method", optional=["firm", "by_client"], aliases=ACCOUNT_NAMES):
        given = row.text("method")
        if (method := next((each for each in METHODS if each == given.lower()), None)) is None:
            raise row.error(f"method {given[:60]!r} is unknown: elect {' or '.join(METHODS)}")
        refuse_repeat(row, "account", "firm", rows)
        firm = row.identifier("firm", "") or None
        if (by_client := row.text("by_client", "no").lower()) not in ("yes", "no", "true", "false"):
            raise row.bad_cell("by_client", "is neither yes nor no")
        elections.append(
            NettingElection(row.identifier("account"), method, firm, by_client in ("yes", "true"))
        )
    return elections
