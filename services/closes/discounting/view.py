"""A discounting transition as the dashboard shows it: revaluations, re-hedges and the auction."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from conversion.discounting.results import HedgeSwap, Rehedge, Revaluation
from conversion.swaps.results import TradeResult
from conversion.trade import Trade
from pricing.market.data import MarketData
from pricing.terms import Swap
from reports.wording import counted
from services.closes.discounting.auction_view import auction_tables
from services.closes.discounting.job import discounting_program
from services.closes.display.formatting import number, percent, signed, words
from services.closes.display.items import Detail, Item, LedgerEntry, TextTable, Unpaid
from services.closes.swaps.terms_view import product_summary, terms_table, trade_names
from services.closes.swaps.view import TradeEvents
from topics.bus import Record
from topics.events.base import Totals
from topics.events.conversions import TradeClosed
from topics.events.cycles import CycleStarted
from topics.events.discounting import (
    EVENT_TYPES,
    AccountAwarded,
    AccountOffset,
    AccountRehedged,
    AuctionDecided,
    DiscountingEvent,
    discounting_totals,
    holder_of,
    read_discounting_event,
    type_of,
)


class RevaluedTrades(TradeEvents):
    def _trade_detail(
        self,
        event: TradeClosed,
        result: TradeResult,
        facts: dict[str, str],
        started: CycleStarted,
        market: Callable[[], MarketData],
    ) -> Detail:
        tables = _revaluation_tables(event.revaluation, started) if event.revaluation else ()
        paid = {
            "Adjustment paid at this close": signed(event.cash_adjustment) if event.cash_adjustment else ""
        }
        return Detail(
            facts | paid, terms=(*tables, terms_table([("trade", result.trade)])), notes=result.notes
        )


class AccountEvents:
    types: tuple[str, ...] = EVENT_TYPES
    are_outcomes = False

    def read(self, record: Record) -> tuple[Item, DiscountingEvent]:
        event = read_discounting_event(record.value, record.address)
        firm, account = holder_of(event) or ("", "")
        label = account or ("auction" if isinstance(event, AuctionDecided) else "portfolios")
        item = Item(
            key=f"\x01{type_of(event)}\x01{firm}\x01{account}",
            label=label,
            firm=firm,
            account=account,
            product="",
            outcome=type_of(event),
            reason=_news(event),
            cash=_cash(event),
            names=[label, *_bidders(event), *(name for trade in event.booked for name in trade_names(trade))],
            subjects=[trade.trade_id for trade in event.booked],
        )
        return item, event

    def totals(self, events: Sequence[DiscountingEvent]) -> Totals:
        return discounting_totals(events)

    def ledger_entry(self, event: DiscountingEvent) -> LedgerEntry:
        """An auction's cash is a fee on the swaps that it books, and their first close posts it."""
        if not isinstance(event, AccountOffset | AccountAwarded):
            return LedgerEntry()
        unpaid = [
            Unpaid(trade.trade_id, "auction", fee.amount)
            for trade in event.booked
            for fee in (trade.product.fees if isinstance(trade.product, Swap) else ())
        ]
        return LedgerEntry(unpaid=unpaid)

    def detail(self, record: Record, started: CycleStarted, market: Callable[[], MarketData]) -> Detail:
        event = read_discounting_event(record.value, record.address)
        subjects = tuple(trade.trade_id for trade in event.booked)
        if isinstance(event, AccountRehedged):
            election = event.rehedge.election
            facts = {
                "Booking": words(election.booking),
                "Takes part in the auction": "Yes" if election.auction else "No",
            }
            tables = _ladder(event.rehedge), _hedges("Re-hedging swaps", event.rehedge.swaps)
            return Detail(facts, terms=tables, message_subjects=subjects)
        if isinstance(event, AccountOffset):
            return Detail({}, terms=(_swaps("Offsetting swaps", event.trades),), message_subjects=subjects)
        if isinstance(event, AccountAwarded):
            winner = event.winner
            facts = {"Bidder": ", ".join(winner.bidders), "Slices": number(winner.slices)}
            return Detail(facts, terms=(_swaps("Swaps won", winner.trades),), message_subjects=subjects)
        if isinstance(event, AuctionDecided):
            terms = event.terms
            facts = {
                "Style": terms.style,
                "Slices": str(terms.slices),
                "Loss limit": f"{terms.loss_limit_bp} bp",
            }
            return Detail(facts, terms=auction_tables(event))
        return Detail(
            {}, terms=tuple(_hedges(f"Portfolio {each.name}", each.swaps) for each in event.portfolios)
        )


def _cash(event: DiscountingEvent) -> Decimal | None:
    if isinstance(event, AccountAwarded):
        return event.winner.payment
    return -event.charge if isinstance(event, AccountOffset) else None


def _bidders(event: DiscountingEvent) -> Sequence[str]:
    if isinstance(event, AccountAwarded):
        return event.winner.bidders
    return [bid.bidder for bid in event.bids] if isinstance(event, AuctionDecided) else ()


def _news(event: DiscountingEvent) -> str:
    if isinstance(event, AccountRehedged):
        swaps = counted(len(event.rehedge.swaps), "indicative swap" if event.is_indicative else "swap")
        return event.rehedge.fault or f"re-hedged with {swaps}"
    if isinstance(event, AccountOffset):
        return f"{counted(len(event.trades), 'swap')} offset"
    if isinstance(event, AccountAwarded):
        return f"{', '.join(event.winner.bidders)} won {counted(event.winner.slices, 'slice')}"
    if isinstance(event, AuctionDecided):
        return str(event.result)
    return f"portfolio {event.auctioned} is the one for sale"


def _revaluation_tables(revaluation: Revaluation, started: CycleStarted) -> tuple[TextTable, ...]:
    prior, new = revaluation.prior, revaluation.new
    marks = (("NPV", prior.npv, new.npv), ("Adjusted NPV", prior.adjusted_npv, new.adjusted_npv))
    rows = tuple(
        (name, number(before), number(after), signed(after - before)) for name, before, after in marks
    )
    years = discounting_program(started.program).rehedge.years
    return (
        TextTable("Value on each discount curve", ("", "Prior", "New", "Change"), rows),
        _by_tenor("Discounting risk", years, {"Gain for one basis point": revaluation.deltas}),
    )


def _ladder(rehedge: Rehedge) -> TextTable:
    return _by_tenor(
        "Discounting risk",
        rehedge.years,
        {"Gain for one basis point": rehedge.exposure.deltas, "Notional to hedge it": rehedge.notionals},
    )


def _by_tenor(title: str, years: Sequence[int], figures: dict[str, Sequence[Decimal | int]]) -> TextTable:
    rows = tuple((name, *map(number, values)) for name, values in figures.items() if values)
    return TextTable(title, ("", *(f"{each}Y" for each in years)), rows)


def _hedges(title: str, swaps: Sequence[HedgeSwap]) -> TextTable:
    rows = ((s.trade.trade_id, product_summary(s.trade), percent(s.rate), number(s.mark.npv)) for s in swaps)
    return TextTable(title, ("Trade", "Swap", "Rate or spread", "NPV"), tuple(rows))


def _swaps(title: str, trades: Sequence[Trade]) -> TextTable:
    return TextTable(
        title, ("Trade", "Swap"), tuple((each.trade_id, product_summary(each)) for each in trades)
    )
