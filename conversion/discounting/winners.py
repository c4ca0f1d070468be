"""The winners' side of an auction. They take on what the accounts give up, so the clearing house stays flat."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from conversion.discounting.auction import (
    AuctionResult,
    AuctionTerms,
    Award,
    Bid,
    Entrant,
    bids_for,
    fill,
    run_auction,
)
from conversion.discounting.elections import AccountKey
from conversion.discounting.hedge_swaps import WON, HedgeTerms, check_ids_differ
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.results import PORTFOLIO_NAMES, Exposure
from conversion.swaps.results import UPFRONT_FEE
from conversion.trade import Trade
from pricing.errors import InputError
from pricing.terms import Fee, Fixed, Floating, Swap, Terms

UNBOOKED = (
    "no bid names a firm and an account, so the winners' trades are not booked and the house is not flat"
)


class Lot(Terms, frozen=True, array_like=True):
    """Swaps of one tenor that are for sale, as the basis swap that has their cash flows."""

    years: int
    notional: int  # positive where the holder receives the successor
    spread: Decimal
    is_pair: bool = False  # two swaps against fixed rates, each of which was rounded


class Winner(Terms, frozen=True):
    firm: str
    account: str
    bidders: tuple[str, ...]
    slices: int
    payment: Decimal  # positive when paid to the account
    trades: tuple[Trade, ...]


class Sale(NamedTuple):
    result: AuctionResult
    winners: Sequence[Winner] = ()


def books_winners(program: DiscountingProgram, bids: Sequence[Bid]) -> bool:
    return program.auction.needs_accounts or any(bid.account or bid.firm for bid in bids)


def check_winners(program: DiscountingProgram, bids: Sequence[Bid], terms: AuctionTerms) -> None:
    """Raises InputError if a bid that would win either portfolio could not be booked."""
    for portfolio in PORTFOLIO_NAMES if books_winners(program, bids) else ():
        winning = [award.bid for award in fill(bids_for(portfolio, bids), terms)]
        for bid in winning:
            if not (bid.account and bid.firm):
                missing = "firm" if bid.account else "account"
                raise InputError(
                    f"bidder {bid.bidder} would win, and names no {missing}: give its bid a firm and an account"
                )
        check_ids_differ(program.ids, [(str(bid.firm), str(bid.account)) for bid in winning])


def lots_of(program: DiscountingProgram, hedges: Iterable[Trade]) -> list[Lot]:
    """One account's re-hedging swaps, as a lot for each tenor."""
    notionals: dict[int, int] = {}
    margins: dict[int, list[Decimal]] = defaultdict(list)  # each spread or fixed rate that the account earns
    for leg in (leg for trade in hedges if isinstance(trade.product, Swap) for leg in trade.product.legs):
        years, sign = leg.schedule.termination.year - leg.schedule.effective.year, -1 if leg.pays else 1
        coupon = leg.coupon
        if isinstance(coupon, Fixed):
            margins[years].append(sign * coupon.rate.initial)
        elif (
            isinstance(coupon, Floating) and coupon.index == program.rehedge.successor_index and leg.notional
        ):
            notionals[years] = sign * int(leg.notional.initial)
            margins[years] += [sign * coupon.spread.initial] if coupon.spread else []
    if unknown := notionals.keys() - set(program.rehedge.years):
        raise InputError(
            f"a re-hedging swap runs for {min(unknown)} years, which is not one of rehedge.years"
        )
    return [
        Lot(
            years,
            notional,
            sum(margins[years], Decimal(0)) * (1 if notional > 0 else -1),
            len(margins[years]) > 1,
        )
        for years, notional in sorted(notionals.items())
    ]


def sell(
    program: DiscountingProgram,
    day: date,
    *,
    entrants: Sequence[Entrant],
    lots: Sequence[Lot],
    bids: Sequence[Bid],
    terms: AuctionTerms,
) -> Sale:
    """An auction whose winners are booked. `bids` have passed `check_winners`, and are for the real portfolio."""
    portfolio = _netted(lots)
    if not portfolio:  # the accounts' swaps cancel, so there is nothing to sell and nothing to pay
        free = run_auction(entrants, [Bid("", terms.slices, Decimal(0))], terms, program.cash_places)
        return Sale(replace(free, awards=()))
    result = run_auction(entrants, bids, terms, program.cash_places)
    winners, sold = [], 0
    for key, awards in sorted(awards_by_account(result).items()):
        slices = sum(award.slices for award in awards)
        # By running totals, so that the whole notionals add up to the portfolio's.
        shares = [
            replace(
                lot,
                notional=lot.notional * (sold + slices) // terms.slices - lot.notional * sold // terms.slices,
            )
            for lot in portfolio
        ]
        sold += slices
        payment = payment_for(result, awards)
        holder = Exposure(*key, next(filter(None, (award.bid.origin for award in awards)), None))
        if not (trades := _won_trades(program, day, holder, shares, payment)):
            return Sale(AuctionResult(f"the portfolio is too small to leave account {key[1]} a swap"))
        bidders = tuple(dict.fromkeys(award.bid.bidder for award in awards))
        winners.append(Winner(*key, bidders, slices, payment, trades))
    return Sale(result, winners)


def awards_by_account(result: AuctionResult) -> dict[AccountKey, list[Award]]:
    found: dict[AccountKey, list[Award]] = defaultdict(list)
    for award in result.awards:
        if award.bid.firm and award.bid.account:
            found[award.bid.firm, award.bid.account].append(award)
    return found


def payment_for(result: AuctionResult, awards: Iterable[Award]) -> Decimal:
    return 0 - (result.price or Decimal(0)) * sum(award.slices for award in awards)


def _netted(lots: Sequence[Lot]) -> list[Lot]:
    """Spreads of one tenor differ only by rounding. Bidders were shown a basis swap's, at its fewest decimals."""
    netted = []
    for years in sorted({lot.years for lot in lots}):
        own = [lot for lot in lots if lot.years == years]
        shown = min(own, key=lambda lot: (lot.is_pair, abs(lot.notional), lot.spread))
        netted.append(Lot(years, sum(lot.notional for lot in own), shown.spread))
    return [lot for lot in netted if lot.notional]


def _won_trades(
    program: DiscountingProgram, day: date, holder: Exposure, shares: Sequence[Lot], payment: Decimal
) -> tuple[Trade, ...]:
    """The shortest carries the payment, on the day when the accounts pay their charges."""
    terms, trades = HedgeTerms(program, program.calendars()), list[Trade]()
    fees = (Fee(payment, program.day_after(day), program.banking_days, UPFRONT_FEE),) if payment else ()
    for lot in (lot for lot in shares if lot.notional):
        swap = replace(terms.basis(lot.years, lot.notional, lot.spread), fees=() if trades else fees)
        trade = terms.trade(swap, holder, WON, f"B{program.rehedge.years.index(lot.years)}")
        trades.append(replace(trade, trade_date=day, cleared_date=day))
    return tuple(trades)
