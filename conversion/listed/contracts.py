"""Contracts, the positions held in them, and their settlement prices.

These classes are also a stored form, so a field may be added with a default but never renamed.
"""

from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct

PutCall = Literal["", "P", "C"]
Origin = Literal["CUST", "HOUS"]


def plain(value: Decimal, places: int) -> str:
    """Every digit of the value, and at least `places` decimals: nothing is rounded away."""
    whole, _, decimals = (f"{value:f}" if value else "0").partition(".")
    return f"{whole}.{decimals.rstrip('0').ljust(places, '0')}"


class Contract(Struct, frozen=True, omit_defaults=True, cache_hash=True, gc=False):
    """A future, or with `put_call` and `strike` an option on one."""

    product: str  # clearing code
    month: str  # YYYYMM
    put_call: PutCall = ""
    strike: Decimal | None = None

    @property
    def strike_text(self) -> str:
        return "" if self.strike is None else plain(self.strike, 2)

    @property
    def order(self) -> tuple[bool, str, str, Decimal, str]:
        """Futures first, then each option series by strike."""
        return self.strike is not None, self.product, self.month, self.strike or Decimal(0), self.put_call

    def __str__(self) -> str:
        return f"{self.product} {self.month} {self.put_call} {self.strike_text}".rstrip()


class PositionKey(Struct, frozen=True, gc=False):
    """Whose position it is, and in what. A book has one position per key."""

    firm: str  # the clearing firm
    account: str  # the position account
    origin: Origin
    contract: Contract

    @property
    def order(self) -> tuple[object, ...]:
        return *self.contract.order, self.origin, self.firm, self.account

    @property
    def id(self) -> str:
        """The key as text. Different keys give different text."""
        contract = self.contract
        series = f"{contract.product}:{contract.month}{contract.put_call}{contract.strike_text}"
        return f"{self.firm}:{self.origin[0]}:{escape_id(self.account)}:{series}"


def escape_id(account: str) -> str:
    """An account is the only part of an id that may hold the separator."""
    return account.replace("%", "%25").replace(":", "%3A")


class Position(Struct, frozen=True, gc=False):
    """Open contracts. Long and short are gross: they are never netted."""

    key: PositionKey
    long: int
    short: int


class Part(Struct, frozen=True, gc=False):
    """One customer's share of a position."""

    account: str
    long: int
    short: int


class Instruction(Struct, frozen=True, omit_defaults=True, gc=False):
    """How a firm wants one position split among its customers."""

    key: PositionKey
    parts: tuple[Part, ...]
    fault: str = ""  # why a row of it could not be read


class Settlement(Struct, frozen=True, omit_defaults=True, gc=False):
    """A contract's end-of-day price."""

    contract: Contract
    price: Decimal | None = None
    expiry: date | None = None
    underlying_month: str = ""  # of an option's future
    fault: str = ""  # why the row cannot be trusted
