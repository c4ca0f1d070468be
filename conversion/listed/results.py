"""What becomes of a position, and a book's control totals. These classes are also a stored form."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from conversion.listed.contracts import Contract, Part, Position, PositionKey, escape_id
from conversion.listed.prices import Prices

Outcome = Literal["converted", "deferred", "out_of_scope", "held", "rejected"]
Kind = Literal["offset", "onset"]

_ZERO = Decimal(0)


class Transfer(Struct, frozen=True, gc=False):
    """One booking against the opposite firm. Cash is positive when the account receives it."""

    id: str  # within its program
    key: PositionKey
    account: str  # the customer's, if the firm split the position
    kind: Kind
    contract: Contract
    underlying: Contract | None
    long: int
    short: int
    price: Decimal
    long_residual: Decimal  # for each contract bought: one that is sold has the opposite
    long_premium: Decimal

    @property
    def residual(self) -> Decimal:
        return self.long_residual * (self.long - self.short)


class Result(Struct, frozen=True, omit_defaults=True, gc=False):
    position: Position
    outcome: Outcome
    reason: str = ""
    prices: Prices | None = None  # when converted; when deferred, as an indication
    parts: tuple[Part, ...] = ()  # if the firm split the position

    @property
    def shares(self) -> tuple[Part, ...]:
        """Who holds how much: the customers, or else the position account."""
        position = self.position
        return self.parts or (Part(position.key.account, position.long, position.short),)

    @property
    def residual(self) -> Decimal:
        return self.prices.residual * (self.position.long - self.position.short) if self.prices else _ZERO

    @property
    def premium(self) -> Decimal:
        return self.prices.net_premium * (self.position.long - self.position.short) if self.prices else _ZERO

    @property
    def transfers(self) -> list[Transfer]:
        """For each share an equal and opposite offset, then the onset."""
        if self.outcome != "converted" or self.prices is None:
            return []
        return [transfer for share in self.shares for transfer in self._transfers_of(share, self.prices)]

    def _transfers_of(self, share: Part, prices: Prices) -> tuple[Transfer, Transfer]:
        key = self.position.key
        stem = f"{key.id}:{escape_id(share.account) if self.parts else ''}"
        offset = Transfer(
            id=f"{stem}:0",
            key=key,
            account=share.account,
            kind="offset",
            contract=key.contract,
            underlying=prices.offset_underlying,
            long=share.short,
            short=share.long,
            price=prices.offset_price,
            long_residual=_ZERO,
            long_premium=-prices.offset_premium,
        )
        onset = Transfer(
            id=f"{stem}:1",
            key=key,
            account=share.account,
            kind="onset",
            contract=prices.successor,
            underlying=prices.onset_underlying,
            long=share.long,
            short=share.short,
            price=prices.onset_price,
            long_residual=prices.residual,
            long_premium=prices.onset_premium,
        )
        return offset, onset


class Refusal(Struct, frozen=True, gc=False):
    """A row that is rejected before it becomes a position, with its cells as they were written."""

    source: str
    cells: dict[str, str]
    reason: str


class ListedTotals(Struct, frozen=True):
    outcomes: dict[str, int]
    transfers: int
    long: int  # contracts converted
    short: int
    residual: Decimal  # zero, as is the premium, over a book in which every long has its short
    premium: Decimal


def totals_of(results: Iterable[Result], refusals: int = 0) -> ListedTotals:
    outcomes: Counter[str] = +Counter(rejected=refusals)
    transfers = long = short = 0
    residual = premium = Decimal(0)
    for result in results:
        outcomes[result.outcome] += 1
        if result.outcome == "converted":
            transfers += 2 * len(result.shares)
            long += result.position.long
            short += result.position.short
            residual += result.residual
            premium += result.premium
    return ListedTotals(dict(sorted(outcomes.items())), transfers, long, short, residual, premium)
