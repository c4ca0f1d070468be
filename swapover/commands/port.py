"""`swapover port`: move a position account to another clearing firm."""

from typing import Annotated

import typer

from swapover.bus_options import Connection, add_new_topics, connected, on_bus
from swapover.close_options import By, Day, Reason, signature


@on_bus
def port(
    connection: Connection,
    day: Day,
    account: Annotated[str, typer.Option(metavar="A", help="The position account. It keeps its name.")],
    from_firm: Annotated[str, typer.Option("--from", metavar="F", help="The firm that has it.")],
    to_firm: Annotated[str, typer.Option("--to", metavar="F", help="The firm that takes it.")],
    reason: Reason = "",
    by: By = "",
) -> None:
    """Move an account's swaps to another clearing firm.

    At the close of DAY the old firm returns their margin and the new one takes them on. The client keeps its LEI.

    Example: swapover port 2023-04-21 --account A7 --from 901 --to 902
    """
    from swapover.operations.orders import port_account

    with connected(connection) as (bus, catalogue):
        add_new_topics(connection, bus)
        order = {"day": str(day), "account": account, "from_firm": from_firm, "to_firm": to_firm}
        port_account(bus, catalogue, order, signature(by, reason))
    print(f"Account {account} goes from firm {from_firm} to {to_firm} at the close of {day}.")
