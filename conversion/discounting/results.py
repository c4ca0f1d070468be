"""What the transition makes of a trade and of an account."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from conversion.trade import Origin, Trade
from pricing.market.data import OVERNIGHT, MarketData, Quote
from pricing.terms import Terms
from pricing.valuation import Mark

Booking = Literal["basis", "fixed_float"]
Deltas = tuple[Decimal, ...]  # the gain for a rise of one basis point, in each re-hedging tenor's bucket

PORTFOLIO_NAMES = ("A", "B")
DELTA_PLACES = 4  # the smallest swap that is booked moves by two dollars, and must be hedged to within 1%
_FIXING_DAYS = 120  # enough for the quarterly future that is running


class Revaluation(Terms, frozen=True):
    prior: Mark
    new: Mark
    curve_label: str
    deltas: Deltas
    is_compensated: bool = True  # else the change in value is the next day's variation

    @property
    def adjustment(self) -> Decimal:
        """Positive when paid to the account."""
        return (self.prior if self.is_compensated else self.new).adjusted_npv - self.new.adjusted_npv


class Election(Terms, frozen=True):
    account: str
    firm: str | None = None  # needed only where two firms give an account one name
    booking: Booking = "basis"
    auction: bool = False
    agreement: date | None = None  # the day on which its holder signed the auction's agreement
    received: datetime | None = None


class Exposure(Terms, frozen=True):
    """An account's discounting risk: the sum of its trades'. It has no deltas if none of them moves."""

    firm: str
    account: str
    origin: Origin | None = None
    deltas: Deltas = ()


class HedgeSwap(Terms, frozen=True):
    years: int
    trade: Trade
    rate: Decimal  # the spread of a basis swap, or the fixed rate
    mark: Mark


class Rehedge(Terms, frozen=True):
    exposure: Exposure
    election: Election
    curve_label: str
    years: tuple[int, ...]
    notionals: tuple[int, ...]  # positive where the account receives the successor; 0 where too small to book
    swaps: tuple[HedgeSwap, ...]
    fault: str | None = None  # why it has no swaps, though it needs them
    spreads: tuple[
        Decimal, ...
    ] = ()  # on the successor's leg, at which each tenor's basis swap is worth nothing

    @property
    def enters_auction(self) -> bool:
        """An account with no swap has nothing to sell."""
        return self.election.auction and bool(self.swaps)


class ProjectedFlow(Terms, frozen=True, array_like=True):
    trade_id: str
    index: str
    start: date
    end: date
    payment: date
    amount: Decimal
    present_value: Decimal


class Portfolio(Terms, frozen=True):
    """The swaps that a winning bidder would take on, or their mirror."""

    name: str
    swaps: tuple[HedgeSwap, ...]
    flows: tuple[ProjectedFlow, ...]


class BiddersMarket(Terms, frozen=True):
    """What the portfolios are valued on, by index. A curve is given as it was supplied: as nodes or as quotes."""

    curves: dict[str, dict[date, float]]
    quotes: dict[str, tuple[Quote, ...]]
    fixings: dict[str, dict[date, float]]

    @classmethod
    def of(cls, market: MarketData, day: date, indexes: Sequence[str]) -> "BiddersMarket":
        def recent(index: str) -> dict[date, float]:
            fixings = sorted(market.fixings.get((index, OVERNIGHT), {}).items())
            return {fixed: rate for fixed, rate in fixings if 0 < (day - fixed).days <= _FIXING_DAYS}

        curves = {
            name: dict(sorted(nodes.items())) for name in indexes if (nodes := market.curves.get((day, name)))
        }
        quotes = {name: market.quotes.get((day, name), ()) for name in indexes if name not in curves}
        return cls(curves, quotes, {name: recent(name) for name in indexes})

    def data(self, day: date) -> MarketData:
        return MarketData(
            curves={(day, name): nodes for name, nodes in self.curves.items()},
            quotes={(day, name): quotes for name, quotes in self.quotes.items()},
            fixings={(name, OVERNIGHT): rates for name, rates in self.fixings.items()},
        )


def gross_dv01(deltas: Iterable[Decimal]) -> Decimal:
    return sum(map(abs, deltas), Decimal(0))
