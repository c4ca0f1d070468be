"""What a close makes of a trade."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec.structs import replace

from conversion.ids import PAYMENT, has_role, new_trade_id, new_usi_and_uti
from conversion.programs.sections import Ids
from conversion.trade import INDEX_CONVERSION, Trade
from pricing.terms import Fee, Swap, Terms
from pricing.valuation import Flows, Mark

Outcome = Literal[
    "converted", "split", "left_to_mature", "deferred", "out_of_scope", "held", "rejected", "revalued",
    "netted", "blended",
]  # fmt: skip
Role = Literal["short", "successor", "longer_leg", "shorter_leg", "compensation"]
SPLIT_ROLES: tuple[Role, Role] = ("longer_leg", "shorter_leg")
FlowsByTrade = dict[str, tuple[Flows, int]]  # each priced trade's batch, and its number there

BOOKED: tuple[Outcome, ...] = ("converted", "split")
UPFRONT_FEE = "UPFRONT_FEE"
_ROLE_DIGITS: dict[Role, int] = {
    "short": 1,
    "successor": 2,
    "longer_leg": 3,
    "shorter_leg": 4,
    "compensation": PAYMENT,
}


class Remnant(Terms, frozen=True):
    trade: Trade
    mark: Mark


class Compression(Terms, frozen=True):
    """Some trades of one account, and the fewer that take their place."""

    trade_ids: tuple[str, ...]
    npv: Decimal  # of those trades
    remnants: tuple[Remnant, ...]
    flow_residue: Decimal  # the most by which a future day's cash changes, with each swap's rounded
    fees_saved: Decimal
    other_ids: tuple[
        tuple[str | None, str | None], ...
    ] = ()  # the client's and the platform's, of each trade

    @property
    def lines_saved(self) -> int:
        return len(self.trade_ids) - len(self.remnants)

    @property
    def npv_residue(self) -> Decimal:
        """What the account gains as each swap's value is rounded."""
        return sum(each.mark.npv for each in self.remnants) - self.npv


class Netted(Terms, frozen=True):
    event: str  # CME's terminating event, such as PARTIAL_NETTING
    first_id: str  # of the trades that end together. It names their compression
    remnant_ids: tuple[str, ...] = ()
    compression: Compression | None = None  # on the last of them alone, so that the remnants follow them all

    @property
    def remnants(self) -> list[Trade]:
        """Those that are booked along with this termination."""
        return [each.trade for each in self.compression.remnants] if self.compression else []

    def terminated(self, trade: Trade) -> Trade:
        """The trade as its TERMINATED message restates it."""
        return replace(
            trade,
            status="TERMINATED",
            terminating_event=self.event,
            original_id=trade.trade_id,
            replacement_ids=self.remnant_ids,
            netted_ids=(),
        )


class Replacement(Terms, frozen=True):
    role: Role
    trade: Trade
    mark: Mark  # before the compensation


class Conversion(Terms, frozen=True):
    day: date
    replacements: tuple[Replacement, ...]
    compensation: Decimal | None = None  # positive when paid to the account; None for a split
    compensation_value: Decimal | None = None  # the same, discounted from the next business day
    coupon_fees: tuple[Fee, ...] = ()  # representative interest that the successor carries as fees
    conversion_fee: Decimal | None = None  # billed; None when the origin is unknown
    # What the original gains when the cessation is announced, if that is still to come before the conversion.
    announcement_change: Decimal | None = None

    @property
    def successor(self) -> Replacement:
        """The replacement on the successor index. A split has none."""
        return next(each for each in self.replacements if each.role == "successor")

    def carries_compensation(self, replacement: Replacement) -> bool:
        return self.compensation is not None and replacement.role == self.replacements[-1].role

    def compensation_fees(self) -> dict[str, Fee]:
        """The fee that pays the compensation, by the id of the replacement that carries it."""
        carrier = self.replacements[-1].trade
        if self.compensation is None or not isinstance(carrier.product, Swap):
            return {}
        return {carrier.trade_id: carrier.product.fees[-1]}


class TradeResult(Terms, frozen=True):
    trade: Trade
    outcome: Outcome
    reason: str
    mark: Mark | None = None
    conversion: Conversion | None = None  # booked if the outcome is converted or split, else indicative
    parts: tuple["TradeResult", ...] = ()  # what the same close makes of a split's two swaps
    matured: bool = False  # nothing is left to pay, so the trade leaves the book
    notes: tuple[str, ...] = ()
    netted: Netted | None = None

    @property
    def is_booked(self) -> bool:
        return self.outcome in BOOKED

    def bookings(self) -> Iterator[tuple["TradeResult", Conversion]]:
        """Each termination that the close really makes, in order, with its conversion."""
        if self.is_booked and self.conversion:
            yield self, self.conversion
            for part in self.parts:
                yield from part.bookings()


def terminated_before_close(trade: Trade) -> TradeResult:
    event = f" ({trade.terminating_event})" if trade.terminating_event else ""
    return TradeResult(trade, "out_of_scope", f"terminated before the close{event}")


def replacement_trade(original: Trade, role: Role, swap: Swap, day: date, ids: Ids) -> Trade:
    trade_id = new_trade_id(ids, _ROLE_DIGITS[role], original.trade_id)
    usi, uti = new_usi_and_uti(ids, trade_id, original)
    return replace(
        original,
        trade_id=trade_id,
        cleared_date=day,
        product=swap,
        status="CLEARED",
        usi=usi,
        uti=uti,
        executed=None,
        originating_event=INDEX_CONVERSION,
        terminating_event=None,
        original_id=original.trade_id,
        replacement_ids=(),
        netted_ids=(),
    )


def terminated_trade(original: Trade, conversion: Conversion) -> Trade:
    """The original as its TERMINATED message restates it."""
    return replace(
        original,
        status="TERMINATED",
        originating_event=INDEX_CONVERSION,
        terminating_event=INDEX_CONVERSION,
        original_id=original.trade_id,
        replacement_ids=tuple(replacement.trade.trade_id for replacement in conversion.replacements),
        netted_ids=(),
    )


def is_half_of_a_split(trade: Trade) -> bool:
    """Nothing but the trade's id shows that it came from a basis swap."""
    return takes_role(trade.trade_id, trade.original_id or "", *SPLIT_ROLES)


def takes_role(trade_id: str, original_id: str, *roles: Role) -> bool:
    return any(has_role(trade_id, _ROLE_DIGITS[role], original_id) for role in roles)
