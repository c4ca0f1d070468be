"""The ledger's part of a close: each event gets its postings, and its trades' balances."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from conversion.ledger.alignment import PriceAlignment
from conversion.ledger.postings import AT_FIRST_CLOSE, BANKING_KINDS, BILLED, ZERO, Balance, Posting, total
from conversion.ledger.settlement import Settlement, without_confirmed_fees
from conversion.swaps.margin import MarginLine, positions
from conversion.swaps.results import FlowsByTrade, TradeResult
from conversion.trade import INDEX_CONVERSION, Trade
from pricing.dates.days import day_number, to_date
from pricing.market.indexes import OvernightIndex
from pricing.payments import payments
from pricing.rounding import to_decimal
from pricing.terms import Fee, Swap
from pricing.valuation import Pricer
from reports.firms.products import currency_of
from services.closes.book.trades import Entry
from topics.events.conversions import TradeClosed

AUCTION = "auction"  # the source of the trades that an auction books
OWED = "still owed: "  # starts a trade's note on what cannot be worked out yet


class OpenTrade(NamedTuple):
    """An entry of the book, ready to be priced."""

    entry: Entry
    trade: Trade
    balance: Balance
    priced: Trade  # without the fees that the ledger pays as booked
    confirmed_fees: list[Fee]


class Ledger:
    def __init__(self, pricer: Pricer, *indexes: OvernightIndex) -> None:
        """Price alignment is on the first of the `indexes`, unless `settle` is told another."""
        self._pricer, self._index = pricer, indexes[0].name
        self._today, self._value_date = pricer.market.business_date, to_date(pricer.market.next_banking_day)
        self._alignment = PriceAlignment(pricer, *indexes)

    def open(self, entry: Entry, trade: Trade) -> OpenTrade:
        balance = entry.balance or self._first_balance(entry, trade)
        if balance.start == AT_FIRST_CLOSE:
            balance = replace(balance, start=self._today, closed=self._today)
        if entry.ends and balance.end:  # a register does not say on which day a trade ends
            balance = replace(balance, end=max(entry.ends, balance.start))
        return OpenTrade(entry, trade, balance, *without_confirmed_fees(trade, balance))

    def _first_balance(self, entry: Entry, trade: Trade) -> Balance:
        start = max(trade.cleared_date, entry.first_close or self._today)
        if trade.status == "TERMINATED" and trade.terminating_event == INDEX_CONVERSION:
            start = max(start, self._today)
        balance = Balance(start, start)
        if (
            entry.source == AUCTION
            and trade.originating_event != INDEX_CONVERSION
            and isinstance(trade.product, Swap)
        ):
            for fee in trade.product.fees:
                balance = balance.booking("auction", fee.day, fee.amount)
        return balance

    def as_confirmed(self, opened: OpenTrade, result: TradeResult) -> TradeResult:
        """The result of the priced trade, with its confirmed fees back in its terms and in its NPV."""
        if not opened.confirmed_fees:
            return result
        mark, unpaid = result.mark, [fee for fee in opened.confirmed_fees if fee.day > self._today]
        if mark and unpaid and not (result.is_booked or result.netted):
            value = sum(float(fee.amount) * self._pricer.discount.item(day_number(fee.day)) for fee in unpaid)
            mark = replace(
                mark, npv=mark.npv + to_decimal(value, self._pricer.market.conventions.cash_places)
            )
        return replace(result, trade=opened.trade, mark=mark)

    def settle(
        self,
        closed: Sequence[tuple[OpenTrade, TradeClosed]],
        flows_of: FlowsByTrade,
        indexes: Mapping[str, str] = {},
    ) -> list[TradeClosed]:
        """Call it last, once nothing can change what the close books. `indexes` is by trade."""
        lines = [self._lines(opened, event) for opened, event in closed]
        every = [each for own in lines for each in own]
        # A trade that has moved to another account is there under the same id, perhaps on other terms.
        moved = {event.trade_id for _, event in closed if event.key != event.trade_id}
        priced = {
            number: flows_of[each[0].trade_id]
            for number, each in enumerate(every)
            if each[0].trade_id in flows_of and each[0].trade_id not in moved
        }
        due = iter(payments([(trade.product, b.settled_to) for trade, b, _ in every], self._pricer, priced))
        events = []
        for (opened, event), own in zip(closed, lines, strict=True):
            postings, balances, unknown, banking = list[Posting](), dict[str, Balance](), list[str](), ZERO
            for trade, balance, line in own:
                work, value = (
                    Settlement(trade.trade_id, balance, self._today),
                    line.mark.adjusted_npv if line.mark else None,
                )
                balances[trade.trade_id] = work.settle(
                    value, next(due), self._alignment, indexes.get(event.key, self._index)
                )
                postings += work.postings
                unknown += work.unknown
                banking += line.mark.banking if line.mark else ZERO
                if line.conversion_fee:
                    postings.append(Posting(trade.trade_id, BILLED, -line.conversion_fee))
            events.append(self._with_postings(opened, event, postings, balances, unknown, banking))
        return events

    def _lines(self, opened: OpenTrade, event: TradeClosed) -> list[tuple[Trade, Balance, MarginLine]]:
        """The trade and its replacements, each as it is priced and with the balance that it comes to the close with."""
        result, balance, today = event.result, opened.balance, self._today
        is_own = currency_of(opened.trade) == self._pricer.market.conventions.currency
        if result is None or event.awaits_clearing or not is_own:
            return []
        if result.outcome == "rejected" and opened.entry.balance is None:
            return []
        lines, start = (
            list[tuple[Trade, Balance, MarginLine]](),
            max(today, balance.start),
        )  # a replacement starts where its original ends
        for line in positions(result, ZERO, ZERO, is_owed=True):
            if lines:
                trade, own = (
                    line.trade,
                    Balance(start, start).booking("compensation", self._value_date, line.compensation),
                )
                trade = without_confirmed_fees(trade, own)[0]
            else:
                trade, own = opened.priced, balance
                own = own.returning(today, is_void=True) if trade.is_void and not own.end else own
                if (ends := opened.entry.ends) and not own.end:
                    own = replace(own, end=max(ends, own.start), recheck=own.recheck or ends < own.closed)
            lines.append(
                (trade, own if line.status == "CLEARED" or own.end else replace(own, end=today), line)
            )
        return lines

    def _with_postings(
        self,
        opened: OpenTrade,
        event: TradeClosed,
        postings: list[Posting],
        balances: dict[str, Balance],
        unknown: list[str],
        marked_banking: Decimal,
    ) -> TradeClosed:
        result, adjustment = event.result, event.adjustment_due
        if adjustment and (name := opened.trade.trade_id) in balances:
            balances[name] = balances[name].booking("cash_adjustment", self._value_date, adjustment)
        if result and unknown:
            result = replace(result, notes=(*result.notes, *(OWED + each for each in dict.fromkeys(unknown))))
        return replace(
            event,
            result=result,
            # The default itself is left out of the JSON, where readers have always found these two even at zero.
            previous_adjusted_npv=opened.balance.margin + 0,
            price_alignment=total(postings, "price_alignment") + 0,
            cash_adjustment=total(postings, "cash_adjustment"),
            caught_up=total(postings, *BANKING_KINDS) - marked_banking,
            postings=tuple(postings),
            value_date=self._value_date,
            balances=balances,
            has_left=opened.balance.end is not None,
        )


def adjustment_due(entry: Entry, result: TradeResult) -> Decimal | None:
    """None while the trade has still to change its discount curve. A close that values it on the new one ends that."""
    has_moved = result.mark or result.matured or result.trade.status == "TERMINATED"
    return None if entry.is_on_prior_curve and not has_moved else ZERO
