"""What each account should have been paid, once the market is whole and corrected.

It keeps no balances. It knows what was sent, the confirmations that firms got, and the true market, and it uses only
the pricing of the product.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache

from msgspec.structs import replace

from conversion.trade import INDEX_CONVERSION, Trade
from fpml.reading.documents import read_document
from pricing.dates.days import day_number
from pricing.fras import fra_claims
from pricing.market.data import OVERNIGHT
from pricing.market.day_market import DayMarket
from pricing.rounding import round_decimal, to_decimal
from pricing.terms import Adjustment, Swap
from pricing.valuation import Pricer


@dataclass
class Life:
    trade: Trade  # on its latest terms, without any fee that the house confirmed
    start: date
    end: date | None = None
    is_undone: bool = False  # by a void or a reversal


def booked_trade(record):
    """The trade of a CLEARED confirmation of ours, and whether it carried a compensation, which is left off."""
    (trade,) = read_document(record.value)
    fees = trade.product.fees
    is_successor = trade.originating_event == INDEX_CONVERSION and any(
        "COMPOUND" in getattr(leg.coupon, "index", "").upper() for leg in trade.product.legs
    )
    return replace(trade, product=replace(trade.product, fees=fees[:-1])) if is_successor else trade


class Model:
    def __init__(self, world):
        self._world, self._places = world, world.program.cash_places
        self.closes = []
        self.news = []  # each trade that was sent, with the number of closes before it
        self._pricer, self._all_flows = cache(self._pricer_on), cache(self._flows_of)

    def _pricer_on(self, day):
        program = self._world.program
        return Pricer(DayMarket(self._world.market(day), day, program.conventions, program.calendars()))

    def cash(self, confirmations):
        """By account, all but price alignment."""
        cash, last = Counter(), self.closes[-1]
        lives, conversions = self._lives(confirmations)
        for life in (each for each in lives.values() if not each.is_undone):
            cash[life.trade.account] += self._flows(
                life.trade, life.start, life.end or self._world.next_day(last)
            )
            cash[life.trade.account] += 0 if life.end else self._mark(life.trade, last).adjusted_npv
        for original, (day, replacements) in conversions.items():
            trade = lives[original].trade
            cash[trade.account] += self._mark(trade, day).npv - sum(
                self._mark(each, day).npv for each in replacements
            )
        return cash

    def _lives(self, confirmations):
        lives, conversions = {}, {}
        for number, day in enumerate(self.closes):
            for trade in (trade for sent_after, trade in self.news if sent_after == number):
                self._take(lives, trade, day)
            for record in (each for each in confirmations if each.headers["business-date"] == str(day)):
                if record.headers["status"] == "TERMINATED":
                    life = lives[record.headers["trade-id"]]
                    life.end, life.is_undone = day, b">WITHDRAWAL<" in record.value
                elif record.headers["status"] == "CLEARED":
                    trade = booked_trade(record)
                    lives[trade.trade_id] = Life(trade, day)
                    if trade.originating_event == INDEX_CONVERSION:
                        conversions.setdefault(trade.original_id, (day, []))[1].append(trade)
                    elif trade.originating_event == "NEW_TRADE":  # its conversion is reversed
                        del conversions[trade.original_id]
            for life in lives.values():  # it has matured, so later news of it is refused
                if life.end is None and max(self._all_flows(life.trade.product)) <= day_number(day):
                    life.end = day
        return lives, conversions

    def _take(self, lives, trade, day):
        """Each life is one trade in one account."""
        name = (
            trade.original_id
            if trade.originating_event == "TRANSFER_IN" and trade.original_id
            else trade.trade_id
        )
        life = lives.get(trade.trade_id) or lives.get(name)
        if life is None:
            start = day if name != trade.trade_id else max(trade.cleared_date, self.closes[0])
            life = lives[trade.trade_id] = Life(trade, start)
        if life.end is None and life.trade.account != trade.account:
            life.end, lives[life.trade.trade_id, life.trade.account, day] = (
                day,
                lives.pop(life.trade.trade_id),
            )
            lives[life.trade.trade_id] = Life(life.trade, day, day, is_undone=True)
            lives[trade.trade_id] = Life(trade, day)
        elif life.end is None:
            life.trade, life.end = trade, day if trade.status == "TERMINATED" else None
            life.is_undone = trade.terminating_event == "VOID"

    def _mark(self, trade, day):
        pricer = self._pricer(day)
        if isinstance(trade.product, Swap):
            return pricer.marks(pricer.flows([pricer.plan(trade.product)]))[0]
        return fra_claims([trade.product], pricer)[0].mark(pricer.market, pricer.discount)

    def _flows_of(self, product):
        """By day, as the last close sees them."""
        pricer, by_day = self._pricer(self.closes[-1]), defaultdict(float)
        if isinstance(product, Swap):
            flows = pricer.flows([plan := pricer.plan(product)])
            amounts = [*zip(flows.periods.payment.tolist(), flows.interest.tolist(), strict=True)]
            amounts += zip(plan.fee_days, (float(fee.amount) for fee in product.fees), strict=True)
        else:
            amounts = fra_claims([product], pricer, after=1)[0].payments
        for day, amount in amounts:
            by_day[day] += amount
        return by_day

    def _flows(self, trade, start, end):
        days = range(day_number(start) + 1, day_number(end) + 1)
        return sum(
            to_decimal(each, self._places)
            for day, each in self._all_flows(trade.product).items()
            if day in days
        )

    def price_alignment(self, rows):
        """By account. The margin that was held is taken from the registers, and the fixings from the true market."""
        world, paid = self._world, Counter()
        successor, margins = world.successor, defaultdict(Counter)
        fixings, calendars = world.fixings[successor.name, OVERNIGHT], world.program.calendars()
        left = {}
        for row in rows:
            key = row["Position Account ID"], row["Cleared Trade ID"]
            month, day, year = map(int, row["Value Date"].split("/"))
            close, own = date(year, month, day), margins[key]
            # A trade that has left an account and come back can have two rows there on one day.
            own[close] += Decimal(row["NPV Adj."] or row["Previous NPV Adj."])
            if row["TERMINATING_EVENT"] == "VOID":  # As in `cash`, it undoes only the trade's latest life.
                own.update({each: -own[each] for each in own if each >= left.get(key, date.min)})
            elif row["Status"] == "TERMINATED" and Decimal(row["Previous NPV Adj."]):
                left[key] = close
        for (account, _), by_close in margins.items():
            day = world.next_day(min(by_close))
            while day < world.next_day(self.closes[-1]):
                held = by_close[max(each for each in by_close if each < day)]
                fixed_on = calendars.move(
                    world.previous_day(day), Adjustment("PRECEDING", (successor.centre,)), 0
                )
                interest = held * Decimal(repr(fixings[fixed_on])) * (world.next_day(day) - day).days
                paid[account] -= round_decimal(interest / successor.day_basis, self._places)
                day = world.next_day(day)
        return paid
