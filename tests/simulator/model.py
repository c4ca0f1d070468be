"""What each account should hold and have been paid, once the market is whole and corrected.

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
    firm: str | None = None  # from its first close
    end: date | None = None
    stated_end: date | None = None
    is_undone: bool = False  # by a void or a reversal


def booked_trade(record):
    """The trade of a CLEARED confirmation of ours, and whether it carried a compensation, which is left off."""
    (trade,) = read_document(record.value)
    fees = trade.product.fees
    is_successor = trade.originating_event == INDEX_CONVERSION and any(
        "COMPOUND" in getattr(leg.coupon, "index", "").upper() for leg in trade.product.legs
    )
    return replace(trade, product=replace(trade.product, fees=fees[:-1])) if is_successor else trade


def terms_of(trade):
    """Without the fees, among which the house confirms its own, and an overnight tenor, which FpML leaves out."""
    if not isinstance(trade.product, Swap):
        return trade.product
    return [
        replace(leg, coupon=replace(leg.coupon, tenor=None))
        if getattr(leg.coupon, "tenor", "") == OVERNIGHT
        else leg
        for leg in trade.product.legs
    ]


class Model:
    def __init__(self, world):
        self._world, self._places = world, world.program.cash_places
        self.closes, self.firms = [], []  # each close's day, and each account's firm on it
        self.news = []  # each trade as news leaves it, with the number of closes before that and its stated end
        self.doubts = []  # the day of a close, and a trade whose news was then unreadable
        self._pricer, self._all_flows = cache(self._pricer_on), cache(self._flows_of)

    def _pricer_on(self, day):
        program = self._world.program
        return Pricer(DayMarket(self._world.market(day), day, program.conventions, program.calendars()))

    def tell(self, trade, stated_end=None):
        self.news.append((len(self.closes), trade, stated_end))

    def book(self, confirmations):
        """By id, each open trade's firm, account and terms."""
        lives = (each for each in self._lives(confirmations)[0].values() if each.end is None)
        return {each.trade.trade_id: (each.firm, each.trade.account, terms_of(each.trade)) for each in lives}

    def cash(self, confirmations):
        """By firm and account, all but price alignment."""
        cash, last = Counter(), self.closes[-1]
        lives, conversions = self._lives(confirmations)
        for life in (each for each in lives.values() if not each.is_undone):
            holder, end = (life.firm, life.trade.account), life.stated_end or life.end or date.max
            cash[holder] += self._flows(life.trade, life.start, min(end, self._world.next_day(last)))
            cash[holder] += 0 if life.end else self._mark(life.trade, last).adjusted_npv
        for original, (day, replacements) in conversions.items():
            trade = lives[original].trade
            cash[lives[original].firm, trade.account] += self._mark(trade, day).npv - sum(
                self._mark(each, day).npv for each in replacements
            )
        return cash

    def _lives(self, confirmations):
        lives, conversions = {}, {}
        for number, day in enumerate(self.closes):
            for _, trade, stated_end in (each for each in self.news if each[0] == number):
                self._take(lives, trade, day, stated_end)
            for life in list(lives.values()):
                firm = self.firms[number][life.trade.account]
                if life.firm not in (None, firm) and life.end is None:
                    life = self._move(lives, life, life.trade, day)
                life.firm = life.firm or firm
            for record in (each for each in confirmations if each.headers["business-date"] == str(day)):
                if record.headers["status"] == "TERMINATED":
                    life = lives[record.headers["trade-id"]]
                    life.end, life.is_undone = day, b">WITHDRAWAL<" in record.value
                elif record.headers["status"] == "CLEARED":
                    trade = booked_trade(record)
                    lives[trade.trade_id] = Life(trade, day, self.firms[number][trade.account])
                    if trade.originating_event == INDEX_CONVERSION:
                        conversions.setdefault(trade.original_id, (day, []))[1].append(trade)
                    elif trade.originating_event == "NEW_TRADE":  # its conversion is reversed
                        del conversions[trade.original_id]
            for life in lives.values():  # it has matured, so later news of it is refused
                if life.end is None and max(self._all_flows(life.trade.product))[0] <= day_number(day):
                    life.end = day
        return lives, conversions

    def _take(self, lives, trade, day, stated_end):
        """Each life is one trade in one account, with one firm."""
        life = lives.get(trade.trade_id)
        if life is None:
            replaced = [lives[each] for each in trade.original_ids if each in lives]
            is_refused = any(each.end for each in replaced)
            for each in replaced:
                each.end = each.end or day
            if is_refused:
                return
            start = day if trade.original_ids else max(trade.cleared_date, self.closes[0])
            life = lives[trade.trade_id] = Life(trade, start)
        if life.end is None and life.trade.account != trade.account:
            self._move(lives, life, trade, day)
        elif life.end is None:
            life.trade, life.end = trade, day if trade.status == "TERMINATED" else None
            life.is_undone, life.stated_end = trade.terminating_event == "VOID", stated_end

    def _move(self, lives, life, trade, day):
        life.end, lives[trade.trade_id, len(lives)] = day, life
        lives[trade.trade_id] = Life(trade, day)
        return lives[trade.trade_id]

    def _mark(self, trade, day):
        pricer = self._pricer(day)
        if isinstance(trade.product, Swap):
            return pricer.marks(pricer.flows([pricer.plan(trade.product)]))[0]
        return fra_claims([trade.product], pricer)[0].mark(pricer.market, pricer.discount)

    def _flows_of(self, product):
        """By day and kind, as the last close sees them. Each is rounded on its own."""
        pricer, by_day = self._pricer(self.closes[-1]), defaultdict(float)
        if isinstance(product, Swap):
            flows = pricer.flows([plan := pricer.plan(product)])
            coupons = zip(flows.periods.payment.tolist(), flows.interest.tolist(), strict=True)
            fees = zip(plan.fee_days, (float(fee.amount) for fee in product.fees), strict=True)
        else:
            coupons, fees = fra_claims([product], pricer, after=1)[0].payments, ()
        for kind, amounts in ("coupon", coupons), ("fee", fees):
            for day, amount in amounts:
                by_day[day, kind] += amount
        return by_day

    def _flows(self, trade, start, end):
        days = range(day_number(start) + 1, day_number(end) + 1)
        return sum(
            to_decimal(each, self._places)
            for (day, _), each in self._all_flows(trade.product).items()
            if day in days
        )

    def price_alignment(self, rows):
        """By firm and account. The margin held comes from the registers, and the fixings from the true market."""
        world, paid = self._world, Counter()
        successor, margins = world.successor, defaultdict(Counter)
        fixings, calendars = world.fixings[successor.name, OVERNIGHT], world.program.calendars()
        left = {}
        for row in rows:
            key = (row["Firm ID"], row["Position Account ID"]), row["Cleared Trade ID"]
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
