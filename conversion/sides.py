"""Whose side of a trade is read. It imports nothing heavy, since every command names it."""

from typing import NamedTuple


class PartyAccount(NamedTuple):
    """Either may be an `id` attribute or the identifier itself."""

    party: str | None = None
    account: str | None = None  # among the party's, for a trade that does not refer to just one


Side = str | PartyAccount | None  # text names the party alone


def party_and_account(side: Side) -> PartyAccount:
    return side if isinstance(side, PartyAccount) else PartyAccount(side)
