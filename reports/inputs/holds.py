"""Reading the holds of a close on files."""

from pathlib import Path

from conversion.holds import Hold, Holds
from reports.inputs.rehedging import ACCOUNT_NAMES
from reports.tables.reader import read_table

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
