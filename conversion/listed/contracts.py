"""Contracts, the positions held in them, and their settlement prices.

These classes are also a stored form, so a field may be added with a default but never renamed.
They check themselves, so the same rules hold for a row of a file and a record on a bus.
"""

import re
from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from conversion.trade import Origin
from pricing.amounts import padded_text
from pricing.errors import InvalidTermsError

PutCall = Literal["", "P", "C"]

CASH_PLACES = 2

_FIRM = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}").fullmatch
_PRODUCT = re.compile(r"[A-Z0-9]{1,16}").fullmatch
_MONTH = re.compile(r"20[0-9]{2}(0[1-9]|1[0-2])").fullmatch
_LONGEST_ACCOUNT = 64

# Within these bounds no sum of cash can outgrow a Decimal's 28 digits and be rounded.
_MOST_CONTRACTS = 10**9
_HIGHEST_PRICE = 10**4
_SMALLEST_STEP = Decimal("1e-8")


def exact_cash(amount: Decimal) -> Decimal:
    """Even to a fraction of a cent: rounded amounts would not add up to zero across a book."""
    return Decimal(padded_text(amount, CASH_PLACES))


class Contract(
    Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, cache_hash=True, gc=False
):
    """A future, or with `put_call` and `strike` an option on one."""

    product: str  # clearing code
    month: str  # YYYYMM
    put_call: PutCall = ""
    strike: Decimal | None = None

    def __post_init__(self) -> None:
        if not _PRODUCT(self.product):
            raise InvalidTermsError(f"product {self.product[:70]!r} is not a clearing code, such as SR3")
        _check_month("month", self.month)
        if bool(self.put_call) != (self.strike is not None):
            raise InvalidTermsError(
                f"{'strike' if self.put_call else 'put_call'} is empty, and an option needs it"
            )
        if self.strike is not None:
            _check_price("strike", self.strike)
            if self.strike <= 0:
                raise InvalidTermsError(f"strike {self.strike} is not positive")

    @property
    def strike_text(self) -> str:
        return "" if self.strike is None else padded_text(self.strike, 2)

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

    def __post_init__(self) -> None:
        if not _FIRM(self.firm):
            raise InvalidTermsError(f"firm {self.firm[:70]!r} must be up to 64 letters, digits, _ and -")
        _check_account(self.account)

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

    def __post_init__(self) -> None:
        _check_quantities(self.long, self.short)


class Part(Struct, frozen=True, gc=False):
    """One customer's share of a position."""

    account: str
    long: int
    short: int

    def __post_init__(self) -> None:
        _check_account(self.account)
        _check_quantities(self.long, self.short)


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

    def __post_init__(self) -> None:
        if self.price is not None:
            _check_price("price", self.price)
        if self.underlying_month:
            _check_month("underlying_month", self.underlying_month)


def _check_month(name: str, month: str) -> None:
    if not _MONTH(month):
        raise InvalidTermsError(f"{name} {month[:70]!r} is not a contract month: write it as YYYYMM")


def _check_account(account: str) -> None:
    if not 0 < len(account) <= _LONGEST_ACCOUNT or not account.isprintable():
        raise InvalidTermsError(
            f"account {account[:70]!r} must be 1 to {_LONGEST_ACCOUNT} printable characters"
        )


def _check_quantities(long: int, short: int) -> None:
    for name, quantity in (("long", long), ("short", short)):
        if not 0 <= quantity <= _MOST_CONTRACTS:
            raise InvalidTermsError(f"{name} {quantity} must be from 0 to {_MOST_CONTRACTS}")


def _check_price(name: str, price: Decimal) -> None:
    if not price.is_finite() or price.copy_abs() >= _HIGHEST_PRICE or price != price.quantize(_SMALLEST_STEP):
        raise InvalidTermsError(f"{name} {price} must be under {_HIGHEST_PRICE}, with up to 8 decimals")
