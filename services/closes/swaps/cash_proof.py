"""Proof of the ledger. It takes a trade's terms and value from the events, and works its cash out again.

Each close must start from what the last one left, and its postings must bring that to the trade's value and its flows
to date. None of the ledger's own rules are used.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache
from typing import NamedTuple

from conversion.ledger.postings import ZERO, Balance, total
from conversion.outcomes import SCOPE_PREFIX
from conversion.swaps.margin import MarginLine
from conversion.trade import Trade
from pricing.dates.days import day_number, to_date
from pricing.market.day_market import DayMarket
from pricing.market.indexes import OvernightIndex
from pricing.payments import Payment, payments
from pricing.rounding import round_decimal
from pricing.terms import Swap
from pricing.valuation import Pricer
from reports.firms.products import currency_of
from services.closes.book.booking import book_program
from services.closes.book.earlier_closes import earlier_closes, keeps_ledger
from services.closes.reconcile.evidence import Evidence
from services.closes.reconcile.tally import AS_OFTEN, EXACTLY_ONCE
from services.runtime.cycles import Cycle
from services.runtime.markets import Markets
from topics.events.base import NET_CASH
from topics.events.conversions import TradeClosed
from topics.reading.orders import BALANCE_ORDERS

_CONFIRMED = ("compensation", "correction", "auction")


class _Close(NamedTuple):
    """What holds for every trade of one currency in a close."""

    cycle: int
    last: Cycle | None  # the close before, if it kept a ledger
    following: Cycle | None  # the close after, if it is proved and must start from this one's ledger
    is_first: bool
    is_restated: bool


class CashProof:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, tally = evidence, evidence.tallies.of
        self._days = {cycle.number: (cycle, cycle.started) for cycle in evidence.days if cycle.started}
        self._markets = Markets(evidence.inquiry.finder.bus, evidence.catalogue)
        self._pricer, self._around = lru_cache(4)(self._pricer_of), cache(self._closes_around)
        self._openings, self._close = cache(self._published_openings), cache(self._close_of)
        self._margins = tally("margin against each trade's value", EXACTLY_ONCE)
        self._flows = tally("coupons and fees against each trade's flows to date", EXACTLY_ONCE)
        self._alignment = tally("price alignment against the margin held each day", EXACTLY_ONCE)
        self._booked = tally("confirmed fees and corrections against postings", AS_OFTEN)

    def expect_posting(self, cycle: int, currency: str, trade_id: str, kind: str, amount: Decimal) -> None:
        """The first close of the currency after this cycle must post an amount that the cycle booked."""
        following = self._around(cycle, currency)[1]
        if amount and following and self._evidence.proves(following.number):
            self._booked.expect(_posting(following.number, trade_id, kind, amount))

    def count(self, events: Sequence[TradeClosed], cycle: int) -> None:
        """The events may also be those of a close before the ones that are proved."""
        lines = [
            (event, line, line.balance, self._close(cycle, currency_of(line.trade)))
            for event in events
            for line in event.ledger_lines()
            if line.balance
        ]
        for _, line, balance, close in lines:
            if close.following:
                self._count_left(line.trade.trade_id, balance, close.following)
        if not (lines and self._evidence.proves(cycle)):
            return
        pricer = self._pricer(cycle)
        flows = payments([(line.trade.product, balance.start) for _, line, balance, _ in lines], pricer)
        for (event, line, balance, close), own in zip(lines, flows, strict=True):
            self._count_margin(event, line, balance, close)
            self._count_flows(event, line, balance, own, close)
            self._count_alignment(line, balance, pricer, close.last)

    def _close_of(self, cycle: int, currency: str) -> _Close:
        last, following = self._around(cycle, currency)
        this, started = self._days[cycle]
        earlier = earlier_closes(started)
        is_continued = following and self._evidence.proves(following.number) and _kept_ledger(this)
        return _Close(
            cycle,
            last,
            following if is_continued else None,
            is_first=keeps_ledger(started) and earlier.days.last is None,
            is_restated=bool(earlier.restated),
        )

    def _closes_around(self, cycle: int, currency: str) -> tuple[Cycle | None, Cycle | None]:
        """The closes of the currency before and after a cycle. One that kept no ledger is left out."""
        own = [each for each, started in self._days.values() if started.program["currency"] == currency]
        before = next((each for each in reversed(own) if each.number < cycle), None)
        after = next((each for each in own if each.number > cycle), None)
        return before if before and _kept_ledger(before) else None, after if after and _kept_ledger(
            after
        ) else None

    def _pricer_of(self, cycle: int) -> Pricer:
        started = self._days[cycle][1]
        program, market = (
            book_program(started.program),
            self._markets.of(started).data,
        )
        return Pricer(DayMarket(market, started.business_date, program.conventions, program.calendars()))

    def _published_openings(self, cycle: int) -> dict[str, Decimal]:
        bus, cutoffs = self._evidence.inquiry.finder.bus, self._days[cycle][1].cutoffs
        orders = BALANCE_ORDERS.before(bus, self._evidence.catalogue, cutoffs)
        return {each.trade_id: each.margin for event, _ in orders for each in event.balances}

    def _count_left(self, trade_id: str, balance: Balance, following: Cycle) -> None:
        """What the next close must start from."""
        if held := balance.margin - balance.opening:
            (self._margins.vouch if balance.end else self._margins.expect)(
                _margin(following.number, trade_id, held)
            )
        if paid := balance.coupons + balance.fees + balance.aligned:
            (self._flows.vouch if balance.end else self._flows.expect)(
                _paid(following.number, trade_id, paid)
            )
        for item in balance.items:
            if (item.kind, item.status) == ("price_alignment", "owed"):
                self._alignment.vouch(_aligned(trade_id, item.day, item.amount))

    def _count_margin(self, event: TradeClosed, line: MarginLine, balance: Balance, close: _Close) -> None:
        cycle, trade_id, before = close.cycle, line.trade.trade_id, line.previous_adjusted_npv
        value = line.mark.adjusted_npv if line.mark else before
        if not before + total(line.cash(), "variation") == balance.margin == value:
            self._margins.expect(
                f"{event.business_date}: variation that brings trade {trade_id} to its value of {value}"
            )
        if balance.opening and self._openings(cycle).get(trade_id) != balance.opening and not event.has_left:
            self._margins.expect(
                f"{event.business_date}: an opening balance of {balance.opening} for trade {trade_id}"
            )
        if (held := before - balance.opening) and (close.is_first or close.last):
            (self._margins.vouch if event.has_left else self._margins.find)(_margin(cycle, trade_id, held))

    def _count_flows(
        self,
        event: TradeClosed,
        line: MarginLine,
        balance: Balance,
        flows: list[Payment] | None,
        close: _Close,
    ) -> None:
        cycle, trade_id, postings = close.cycle, line.trade.trade_id, line.cash()
        paid = balance.coupons + balance.fees + balance.aligned
        before = paid - total(postings, "coupon", "fee", "price_alignment")
        if before and close.last:
            (self._flows.vouch if event.has_left else self._flows.find)(_paid(cycle, trade_id, before))
        if line.compensation:
            self._booked.expect(_posting(cycle, trade_id, "compensation", line.compensation))
        for each in postings:
            if each.kind in _CONFIRMED or each.is_correction:
                count = self._booked.vouch if line.trade.is_void else self._booked.find
                count(_posting(cycle, trade_id, each.kind, each.amount))
        own_fees = (each.amount for each in balance.items if each.status != "carried")
        if line.trade.is_void and (balance.margin or paid or sum(own_fees)):
            self._flows.expect(
                f"{event.business_date}: the return of all that void trade {trade_id} was paid"
            )
        if flows is None or balance.recheck:
            return
        goes_on = (
            balance.opening or line.trade.is_amendment or line.trade.is_transfer_in or line.trade.original_id
        )
        if balance.start < line.trade.cleared_date and not (goes_on or balance.end):
            self._flows.expect(f"{event.business_date}: no flow of trade {trade_id} from before it cleared")
        owed = _flows_to_date(line.trade, balance, flows)
        for kind, found in (("coupon", balance.coupons), ("fee", balance.fees)):
            # Once a fixing is restated, coupons wait for their correction.
            if owed[kind] != found and not (close.is_restated and kind == "coupon"):
                self._flows.expect(
                    f"{event.business_date}: {kind}s of {owed[kind]} on trade {trade_id}, not {found}"
                )

    def _count_alignment(
        self, line: MarginLine, balance: Balance, pricer: Pricer, last: Cycle | None
    ) -> None:
        market, trade_id = pricer.market, line.trade.trade_id
        banking, conventions = (market.conventions.banking_centre,), market.conventions
        following, preceding = (market.calendars.table(banking, offset=each) for each in (1, -1))
        is_known = last is not None and not balance.opening  # if not, the days that are due are not
        if is_known and last and last.business_date and line.previous_adjusted_npv and not line.trade.is_void:
            day = following.item(day_number(last.business_date))
            while day < market.next_banking_day:
                self._alignment.expect(_aligned(trade_id, to_date(day), line.previous_adjusted_npv))
                day = following.item(day)
        for item in balance.items:
            if (item.kind, item.status) == ("price_alignment", "owed"):
                self._alignment.vouch(_aligned(trade_id, item.day, item.amount))
        for each in line.cash():
            if each.kind == "price_alignment" and each.due and each.margin:
                (self._alignment.find if is_known else self._alignment.vouch)(
                    _aligned(trade_id, each.due, each.margin)
                )
                index = next(o.index for o in conventions.options.values() if o.index.name == each.index)
                if isinstance(index, OvernightIndex):
                    day = day_number(each.due)
                    rate = Decimal(repr(pricer.rate_finder.overnight(index).daily.item(preceding.item(day))))
                    interest = -each.margin * (rate * (following.item(day) - day)) / index.day_basis
                    if rate.is_nan() or round_decimal(interest, conventions.cash_places) != each.amount:
                        self._alignment.expect(
                            f"price alignment of {interest:.2f} for {each.due} on trade {trade_id}"
                        )


def _kept_ledger(cycle: Cycle) -> bool:
    """Every worker did, as workers of two releases may share a close."""
    totals = [each.totals for each in cycle.progress.values()]
    has_trades = (each for each in totals if each.outcomes.keys() - {"rejected"})
    has_trades = (
        each for each in has_trades if not any(name.startswith(SCOPE_PREFIX) for name in each.counts)
    )
    return bool(cycle.started and keeps_ledger(cycle.started)) and all(
        NET_CASH in each.cash for each in has_trades
    )


def _flows_to_date(trade: Trade, balance: Balance, flows: Sequence[Payment]) -> dict[str, Decimal]:
    """By kind. A flow that lacks a fixing counts as far as it has been paid, and confirmed fees are proved apart."""
    owed, last = {"coupon": ZERO, "fee": ZERO}, balance.end or date.max
    waiting = {(e.day, e.kind): e.amount for e in balance.items if e.status in ("owed", "provisional")}
    for each in flows:
        if each.day <= last:
            owed[each.kind] += (
                waiting.get((each.day, each.kind), each.amount) if each.missing else each.amount
            )
    if isinstance(trade.product, Swap):
        fees, days = [(fee.day, fee.amount) for fee in trade.product.fees], {each.day for each in flows}
        for item in balance.items:
            if item.kind in _CONFIRMED and (item.day, item.amount) in fees:
                fees.remove((item.day, item.amount))
                owed["fee"] -= item.amount if item.day in days and item.day <= last else ZERO
    return owed


def _margin(cycle: int, trade_id: str, amount: Decimal) -> str:
    return f"cycle {cycle}: margin of {amount.normalize():f} brought forward on trade {trade_id}"


def _paid(cycle: int, trade_id: str, amount: Decimal) -> str:
    return f"cycle {cycle}: flows of {amount.normalize():f} brought forward on trade {trade_id}"


def _aligned(trade_id: str, day: date, margin: Decimal) -> str:
    return f"price alignment for {day} on a margin of {margin.normalize():f} on trade {trade_id}"


def _posting(cycle: int, trade_id: str, kind: str, amount: Decimal) -> str:
    return f"cycle {cycle}: {kind} of {amount.normalize():f} posted on trade {trade_id}"
