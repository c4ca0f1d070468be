"""The swaps that take an account's discounting risk back to the prior curve, and the portfolio for the auction."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from conversion.discounting.hedge_swaps import BIDDERS, REHEDGE, SHOWN_TO_BIDDERS, HedgeTerms
from conversion.discounting.results import (
    PORTFOLIO_NAMES,
    Booking,
    Election,
    Exposure,
    HedgeSwap,
    Portfolio,
    ProjectedFlow,
    Rehedge,
)
from conversion.discounting.revalue import Revaluer
from conversion.swaps.results import FlowsByTrade
from conversion.trade import Trade
from pricing.dates.days import Floats, to_date
from pricing.errors import InputError
from pricing.rounding import round_decimal, to_decimal
from pricing.terms import Floating, Swap
from pricing.valuation import Flows

_FEWEST_RATE_PLACES = 10  # all that an SDR record holds
_MOST_RATE_PLACES = 15
_LARGEST_NOTIONAL = 10**12  # beyond it, floating point cannot promise a value under one unit
_WORTH_NOTHING = 0.5  # in units of the currency


class _ParSwap(NamedTuple):
    """One kind of swap at one tenor, for a notional of 1."""

    slot: str
    years: int
    terms: Callable[[int, int, Decimal], Swap]
    rate: float  # at which it is worth nothing
    annuity: float

    def quoted_rate(self, notional: int) -> Decimal:
        """With more decimals only if the notional is so large that the rounding would be worth something."""
        for places in range(_FEWEST_RATE_PLACES, _MOST_RATE_PLACES + 1):
            rate = round_decimal(Decimal(self.rate), places)
            if abs((float(rate) - self.rate) * self.annuity * notional) < _WORTH_NOTHING:
                break
        return rate


class _DraftHedge(NamedTuple):
    years: int
    trade: Trade
    swap: Swap
    rate: Decimal


class Rehedger:
    """Raises InputError if the swaps cannot be priced, or cannot offset every bucket."""

    def __init__(self, revaluer: Revaluer) -> None:
        self._program, self._pricer = revaluer.program, revaluer.pricer
        terms = self._terms = HedgeTerms(self._program, self._pricer.market.calendars)
        basis = self._par_swaps("B", terms.basis)
        successor = self._par_swaps("S", terms.fixed_against_successor)
        prior = self._par_swaps("P", terms.fixed_against_prior)
        self._kinds: dict[Booking, list[list[_ParSwap]]] = {
            "basis": [basis],
            "fixed_float": [successor, prior],
        }
        self._spreads = tuple(swap.quoted_rate(1) for swap in basis)
        ladder = revaluer.ladder
        deltas = np.array([ladder.buckets(self._values(swap, ladder.curves)) for swap in basis])
        if np.linalg.matrix_rank(deltas) < len(basis):
            raise InputError(
                "ladder.par_tenors leave a bucket of rehedge.years empty, so no swap can offset it"
            )
        self._notional_per_delta: Floats = -np.linalg.inv(deltas.T)

    def rehedge(self, accounts: Sequence[tuple[Exposure, Election]]) -> tuple[list[Rehedge], FlowsByTrade]:
        """A result for each account, in order. None depends on the others."""
        wanted = [self._without_swaps(exposure, election) for exposure, election in accounts]
        drafts = [
            list(self._drafts(each.exposure, each.election.booking, each.notionals, REHEDGE))
            for each in wanted
        ]
        priced, flows_of = self._priced([draft for own in drafts for draft in own])
        if any(abs(swap.mark.npv) >= 1 for swap in priced):
            raise RuntimeError("a re-hedging swap is not at par")
        swaps = iter(priced)
        pairs = zip(wanted, drafts, strict=True)
        return [replace(each, swaps=tuple(islice(swaps, len(own)))) for each, own in pairs], flows_of

    def portfolios(self, net_notionals: Sequence[int]) -> list[Portfolio]:
        """The netted swaps and their mirror, in an order that does not tell which is which."""
        direction = 1 if auctioned_portfolio(net_notionals) == PORTFOLIO_NAMES[0] else -1
        portfolios = []
        for name, sign in zip(PORTFOLIO_NAMES, (direction, -direction), strict=True):
            notionals = [sign * notional for notional in net_notionals]
            holder = Exposure(BIDDERS, name)
            swaps, flows_of = self._priced(list(self._drafts(holder, "basis", notionals, SHOWN_TO_BIDDERS)))
            flows = [flow for trade_id, at in flows_of.items() for flow in self._projected(trade_id, *at)]
            portfolios.append(Portfolio(name, tuple(swaps), tuple(flows)))
        return portfolios

    def _par_swaps(self, letter: str, terms: Callable[[int, int, Decimal], Swap]) -> list[_ParSwap]:
        swaps = []
        for bucket, years in enumerate(self._program.rehedge.years):
            flows = self._flows([terms(years, 1, Decimal(rate)) for rate in (0, 1)])
            at_zero, at_one = self._pricer.leg_values(flows).reshape(2, 2).sum(axis=1).tolist()
            if not np.isfinite(at_zero):
                raise InputError(
                    f"the re-hedging swaps cannot be priced: {self._pricer.why_unpriced(flows, 0)}"
                )
            slope = at_one - at_zero
            swaps.append(_ParSwap(f"{letter}{bucket}", years, terms, -at_zero / slope, abs(slope)))
        return swaps

    def _values(self, swap: _ParSwap, curves: Floats) -> Floats:
        """A basis swap on each bumped curve, which forecasts the successor's leg as well as discounting both."""
        flows = self._flows([swap.terms(swap.years, 1, Decimal(swap.rate))])
        periods, rows = flows.periods, flows.periods.rows(1)
        start, end, base = periods.start[rows], periods.end[rows], self._pricer.discount
        more_growth = curves[:, start] / curves[:, end] - base[start] / base[end]
        more_rate = more_growth * self._program.successor.day_basis / (end - start)
        more_interest = more_rate * flows.fraction[rows]
        paid = curves[:, periods.payment]
        values: Floats = (paid * flows.interest).sum(axis=1) + (paid[:, rows] * more_interest).sum(axis=1)
        return values

    def _without_swaps(self, exposure: Exposure, election: Election) -> Rehedge:
        settings, fault = self._program.rehedge, None
        exact = (self._notional_per_delta * [float(delta) for delta in exposure.deltas]).sum(axis=1)
        if np.abs(exact).max() > _LARGEST_NOTIONAL:
            fault = f"account {exposure.account} would need a notional beyond {_LARGEST_NOTIONAL:,}"
            exact *= 0
        rounded = [int(to_decimal(notional, 0)) for notional in exact.tolist()]
        notionals = tuple(each if abs(each) >= settings.minimum_notional else 0 for each in rounded)
        return Rehedge(
            exposure,
            election,
            self._program.ladder.curve_label,
            settings.years,
            notionals,
            (),
            fault,
            self._spreads,
        )

    def _drafts(
        self, holder: Exposure, booking: Booking, notionals: Sequence[int], role: int
    ) -> Iterator[_DraftHedge]:
        for notional, *kinds in zip(notionals, *self._kinds[booking], strict=True):
            for kind in kinds if notional else ():
                rate = kind.quoted_rate(notional)
                swap = kind.terms(kind.years, notional, rate)
                yield _DraftHedge(kind.years, self._terms.trade(swap, holder, role, kind.slot), swap, rate)

    def _priced(self, drafts: Sequence[_DraftHedge]) -> tuple[list[HedgeSwap], FlowsByTrade]:
        if not drafts:
            return [], {}
        flows = self._flows([draft.swap for draft in drafts])
        swaps = []
        for (years, trade, _, rate), mark in zip(drafts, self._pricer.marks(flows), strict=True):
            if mark is None:
                raise RuntimeError(f"the re-hedging swap {trade.trade_id} has no value")
            swaps.append(HedgeSwap(years, trade, rate, mark))
        return swaps, {swap.trade.trade_id: (flows, number) for number, swap in enumerate(swaps)}

    def _flows(self, swaps: Sequence[Swap]) -> Flows:
        return self._pricer.flows([self._pricer.plan(swap) for swap in swaps])

    def _projected(self, trade_id: str, flows: Flows, number: int) -> Iterator[ProjectedFlow]:
        periods, places = flows.periods, self._program.cash_places
        rows = flows.swap_rows(number)
        for row in range(rows.start, rows.stop):
            coupon, amount = flows.legs[periods.leg[row]].leg.coupon, flows.interest.item(row)
            start, end, payment = (days.item(row) for days in (periods.start, periods.end, periods.payment))
            yield ProjectedFlow(
                trade_id,
                coupon.index if isinstance(coupon, Floating) else "",
                to_date(start),
                to_date(end),
                to_date(payment),
                to_decimal(amount, places),
                to_decimal(amount * self._pricer.discount.item(payment), places),
            )


def auctioned_portfolio(net_notionals: Sequence[int]) -> str:
    """The first name always goes to the portfolio that receives the successor in its shortest swap."""
    shortest = next((notional for notional in net_notionals if notional), 1)
    return PORTFOLIO_NAMES[shortest < 0]


def net_notionals(notionals: Sequence[Sequence[int]]) -> tuple[int, ...]:
    return tuple(map(sum, zip(*notionals, strict=True)))
