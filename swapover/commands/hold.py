"""`swapover hold` and `swapover release`: keep trades out of conversions, and let them in again."""

from typing import Annotated, Literal

import typer

from pricing.errors import InputError
from swapover.bus_options import Connection, add_new_topics, connected, on_bus
from swapover.close_options import By, Reason, signature

Trades = Annotated[
    list[str] | None,
    typer.Option("--trade", metavar="ID", help="A trade or a position. Repeat it for several."),
]
Accounts = Annotated[
    list[str] | None,
    typer.Option("--account", metavar="A", help="A position account. Repeat it for several."),
]
Firms = Annotated[
    list[str] | None, typer.Option("--firm", metavar="F", help="A clearing firm. Repeat it for several.")
]


@on_bus
def hold(
    connection: Connection,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="It becomes the reason of each held outcome.")],
    trades: Trades = None,
    accounts: Accounts = None,
    firms: Firms = None,
    by: By = "",
) -> None:
    """Keep a trade, an account or a firm from converting. It is margined as usual, and waits for `release`.

    Example: swapover hold --account A7 --reason "the firm disputes its valuation"
    """
    held = _change(connection, "hold", {"trade": trades, "account": accounts, "firm": firms}, reason, by)
    print(f"Held: {held}. A preview shows how many trades each hold covers.")


@on_bus
def release(
    connection: Connection,
    trades: Trades = None,
    accounts: Accounts = None,
    firms: Firms = None,
    reason: Reason = "",
    by: By = "",
) -> None:
    """End a hold. The next close converts whatever is due.

    Example: swapover release --account A7
    """
    released = _change(
        connection, "release", {"trade": trades, "account": accounts, "firm": firms}, reason, by
    )
    print(f"Released: {released}.")


def _change(
    connection: Connection,
    kind: Literal["hold", "release"],
    ids: dict[str, list[str] | None],
    reason: str,
    by: str,
) -> str:
    from conversion.holds import Hold
    from swapover.operations.orders import change_holds

    if sum(map(bool, ids.values())) != 1:
        raise InputError("give one of --trade, --account and --firm")
    holds = [Hold(reason, **{name: value.strip()}) for name, values in ids.items() for value in values or ()]
    with connected(connection) as (bus, catalogue):
        add_new_topics(connection, bus)
        change_holds(bus, catalogue, kind, holds, signature(by, reason).by)
    return ", ".join(map(str, holds))
