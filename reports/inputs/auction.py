"""Reading elections, the accounts in an auction, and bids. Every fault names its file and row."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from conversion.discounting.auction import MAX_PRICE, Bid, Entrant
from conversion.discounting.results import Booking, Election, gross_dv01
from conversion.trade import Origin
from pricing.dates.days import EARLIEST, LATEST
from pricing.errors import InputError
from reports.tables.reader import Row, read_table

# The delta report has these columns too, since it is read back as the accounts in an auction.
ACCOUNT, FIRM, GROSS_DV01 = "Position Acct Number", "Firm ID", "Gross Discounting DV01"
_BOOKINGS: dict[str, Booking] = {"basis": "basis", "fixed_float": "fixed_float"}
_ORIGINS: dict[str, Origin | None] = {"HOUS": "HOUS", "CUST": "CUST", "": None}
ACCOUNT_NAMES = {"account": (ACCOUNT, "Position Account ID"), "firm": (FIRM,)}


def read_elections(path: Path) -> list[Election]:
    """An empty cell takes the default: basis swaps, and no part in the auction."""
    table = read_table(
        path,
        "account",
        "booking",
        "auction",
        optional=["firm", "agreement", "received"],
        aliases=ACCOUNT_NAMES,
    )
    elections, rows = [], dict[str, list[Row]]()
    for row in table:
        booking = row.text("booking", "basis")
        if (known := _BOOKINGS.get(booking.lower().replace("-", "_"))) is None:
            raise row.error(f"booking {booking[:60]!r} is unknown: elect {' or '.join(_BOOKINGS)}")
        refuse_repeat(row, "account", "firm", rows)
        takes_part = row.has("auction") and row.flag("auction")
        signed = row.date("agreement") if row.has("agreement") else None
        firm = row.identifier("firm", "") or None
        elections.append(Election(row.identifier("account"), firm, known, takes_part, signed, _received(row)))
    return elections


def read_entrants(path: Path, years: Iterable[int]) -> list[Entrant]:
    """From rows of the account-level delta report. Where a gross DV01 is empty, the buckets give it."""
    buckets = bucket_columns(years)
    aliases = {ACCOUNT: ("account", "Position Account ID"), FIRM: ("firm",), GROSS_DV01: ("gross_dv01",)}
    entrants, rows = [], dict[str, list[Row]]()
    for row in read_table(path, ACCOUNT, GROSS_DV01, optional=[FIRM, *buckets], aliases=aliases):
        refuse_repeat(row, ACCOUNT, FIRM, rows)
        if row.has(GROSS_DV01) or not any(map(row.has, buckets)):
            gross = row.amount(GROSS_DV01)
        else:
            gross = gross_dv01(map(row.decimal, buckets))
        if not 0 <= gross <= MAX_PRICE:
            raise row.error(
                f"{GROSS_DV01} is {gross}, and a sum of absolute values must be 0 to {MAX_PRICE:,}"
            )
        entrants.append(Entrant(row.holder(ACCOUNT), gross, row.identifier(FIRM, "") or None))
    if not entrants:
        raise InputError(f"{path}: names no account")
    return entrants


def read_bids(path: Path, fault_of: Callable[[Bid], str | None]) -> list[Bid]:
    """In the order of the rows, which is taken for the order of arrival."""
    bids = []
    optional = ["portfolio", "firm", "account", "origin", "received"]
    for row in read_table(path, "bidder", "slices", "price", optional=optional, aliases=ACCOUNT_NAMES):
        if (origin := row.text("origin", "").upper()) not in _ORIGINS:
            raise row.error(f"origin {origin[:60]!r} is unknown: give HOUS or CUST")
        bid = Bid(
            row.holder("bidder"),
            row.integer("slices"),
            row.amount("price"),
            portfolio=row.text("portfolio", "").upper() or None,
            firm=row.identifier("firm", "") or None,
            account=row.identifier("account", "") or None,
            origin=_ORIGINS[origin],
            received=_received(row),
        )
        if fault := fault_of(bid):
            raise row.error(fault)
        bids.append(bid)
    return bids


def _received(row: Row) -> datetime | None:
    if not row.has("received"):
        return None
    with suppress(ValueError):
        if (
            moment := datetime.fromisoformat(row.text("received"))
        ).tzinfo and EARLIEST <= moment.date() <= LATEST:
            return moment
    raise row.error(
        f"received {row.text('received')[:60]!r} is not a time with its zone, such as 2020-10-19T09:30:00-04:00"
    )


def refuse_repeat(row: Row, account: str, firm: str, seen: dict[str, list[Row]]) -> None:
    """An account takes part whole or not at all, so it has one row."""
    same_name = seen.setdefault(row.identifier(account), [])
    for earlier in same_name:
        if not (row.has(firm) and earlier.has(firm)) or row.identifier(firm) == earlier.identifier(firm):
            raise row.error(f"account {row.identifier(account)} is also in row {earlier.number}")
    same_name.append(row)


def bucket_columns(years: Iterable[int]) -> list[str]:
    return [f"{each} Year" for each in years]
