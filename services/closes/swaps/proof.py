"""Proof, from the topics alone, that complete cycles of the book of trades lost nothing and doubled nothing."""

import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import cache, partial

from conversion.swaps.results import UPFRONT_FEE, Conversion
from conversion.trade import Trade
from fpml.reading.documents import read_document
from pricing.errors import InputError
from pricing.terms import Swap
from reports.firms.products import currency_of
from reports.sdr.codes import ERROR, MODIFY, NEW, REVIVE, TERMINATE
from reports.sdr.legs import compensations_in
from reports.sdr.record import from_json
from services.closes.book.booking import TradeReader
from services.closes.book.earlier_closes import other_currencies
from services.closes.book.trades import left_key
from services.closes.reconcile.evidence import Evidence
from services.closes.reconcile.tally import AT_MOST_ONCE, BOTH_OR_NEITHER, EXACTLY_ONCE, PRESENT
from services.closes.swaps.cash_proof import CashProof
from services.runtime.dead_letters import source_name
from topics import headers
from topics.bus import Record
from topics.catalogue import CONFIRMATIONS, SDR, TRADES
from topics.events.conversions import TradeClosed, is_about_an_account, totals_of, trade_event
from topics.events.cycles import CycleStarted

_MARK_BYTES = 2048
_IN_A_REVERSAL = {ERROR: TERMINATE, REVIVE: NEW}
_ACTIONS = {"TERMINATED": TERMINATE, "CLEARED": NEW, "AMENDED": MODIFY}


class _Refused:
    """The messages on trades that have a dead letter."""

    def __init__(self, evidence: Evidence) -> None:
        self._marks: set[int] = set()  # by their bytes: on a copy of a cluster, offsets may differ
        self.nameless: set[tuple[int, str | None]] = set()
        for letter in evidence.dead_letters():
            if (told := letter.headers).get(headers.SOURCE_TOPIC) == TRADES.name:
                self._marks.add(hash(letter.value[:_MARK_BYTES]))
                if headers.TRADE_ID not in told:
                    self.nameless.add((letter.partition, told.get(headers.SOURCE_OFFSET)))

    def may_hold(self, record: Record) -> bool:
        """Whether the record may have been refused. Only the full reader can then say under what name."""
        return headers.FAULT in record.headers or hash(record.value[:_MARK_BYTES]) in self._marks


class TradeProof:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._catalogue, tally = evidence, evidence.catalogue, evidence.tallies.of
        self._days = [cycle.started for cycle in evidence.days if cycle.started]
        self._names = {str(each.cycle): _close_name(each) for each in self._days}
        self._next_close = cache(self._next_close_in)
        self._trades = tally("trades in against outcomes", BOTH_OR_NEITHER)
        self._book = tally("open trades against the next close", AT_MOST_ONCE)
        self._rejections = tally("rejections against dead letters", PRESENT)
        self._letters = tally("dead letters sent once", AT_MOST_ONCE)
        self._messages = tally("terminations and replacements against messages", EXACTLY_ONCE)
        self._reports = tally("messages against SDR records", EXACTLY_ONCE)
        self._cash = tally("cash against messages, SDR records and control totals", EXACTLY_ONCE)
        self._ledger = CashProof(evidence)

    def count_book(self) -> None:
        self._evidence.count_inputs(TRADES, partial(self._arrival_counter, _Refused(self._evidence)))
        self._evidence.count_dead_letters(self._count_dead_letter)
        self._evidence.count_outputs(CONFIRMATIONS, self._count_confirmation, self._messages)
        self._evidence.count_outputs(SDR, self._count_sdr_record)

    def count_events(self) -> None:
        self._evidence.count_events(
            trade_event, self._count, totals_of, self._trades, self._cash, self._carry, self._ledger.count
        )

    def _count(self, event: TradeClosed, cycle: str) -> None:
        if not is_about_an_account(event):
            this = self._names.get(cycle, str(event.business_date))
            self._count_event(event, this)
            self._count_adjustment(event, this)
            self._count_left_open(event, cycle)

    def _carry(self, event: TradeClosed, cycle: str) -> None:
        """Count an event of an earlier night. A trade that it terminated should have no further outcome."""
        if not is_about_an_account(event):
            if event.result and not (event.result.is_booked or event.result.netted):
                self._trades.vouch(_name(event.trade_id, event.source))
            self._vouch_for(self._count_left_open(event, cycle))

    def _vouch_for(self, trade_ids: Iterable[str]) -> None:
        for trade_id in trade_ids:
            self._trades.vouch(_name(trade_id))

    def _count_left_open(self, event: TradeClosed, cycle: str) -> list[str]:
        """What the next close must go through, and pay. Returns the trades' ids."""
        following = self._next_close(int(cycle), currency_of(event.result.trade)) if event.result else None
        if not following:
            return []
        if event.adjustment_due:
            self._cash.expect(
                f"{following}: cash adjustment of {event.adjustment_due} on trade {event.trade_id}"
            )
        left = [each.trade.trade_id for each in event.positions() if each.status == "CLEARED"]
        keys, balance = left, event.balance
        if (
            event.result
            and event.outcome != "rejected"
            and balance
            and balance.end
            and not balance.is_settled
        ):
            keys = [*left, left_key(event.result.trade, balance.end)]
        for key in keys:
            self._book.expect(f"{following}: trade {key!r}")
        return left

    def _next_close_in(self, cycle: int, currency: str) -> str | None:
        """The name of the first close after a cycle that goes through a currency's trades, if it is being proved."""
        later = (each for each in self._days if each.cycle > cycle and currency not in other_currencies(each))
        first = next(later, None)
        return _close_name(first) if first and self._evidence.proves(first.cycle) else None

    def _arrival_counter(self, refused: _Refused, started: CycleStarted) -> Callable[[Record], None]:
        reader, partitions = TradeReader(started.program), len(started.cutoffs[TRADES.name])

        def count(record: Record) -> None:
            if not refused.may_hold(record) and (trade_id := only_trade_id(record.value)):
                self._trades.expect(_name(trade_id))
                return
            notices = reader.notices(record, partitions)
            names = [_name(notice.trade_id, notice.source) for notice in notices]
            if (record.partition, str(record.offset)) in refused.nameless and all(
                each.trade_id for each in notices
            ):
                # An earlier release could not find its id, so its outcome may be under either name.
                names.append(_name(None, notices[0].source))
                for name in names:
                    self._trades.find(name)
            for name in names:
                self._trades.expect(name)

        return count

    def _count_adjustment(self, event: TradeClosed, this: str) -> None:
        """What one close leaves due, the next pays, or carries on if it cannot value the trade."""
        carried = event.adjustment_due if event.outcome != "revalued" else None
        is_returned = event.balance and event.balance.end == event.balance.start
        if amount := event.cash_adjustment or carried:
            (self._cash.vouch if is_returned else self._cash.find)(
                f"{this}: cash adjustment of {amount} on trade {event.trade_id}"
            )

    def _count_event(self, event: TradeClosed, this: str) -> None:
        (self._trades.vouch if event.has_left else self._trades.find)(_name(event.trade_id, event.source))
        self._book.find(f"{this}: trade {event.key!r}")
        if event.outcome == "rejected" and event.result is None:
            self._rejections.expect(event.source)
        for trade, npv in event.valuations():
            self._reports.expect(_valuation(trade.trade_id, str(event.business_date), npv))
        for result, conversion in event.result.bookings() if event.result else ():
            self._count_booking(result.trade, conversion)
            for each in conversion.replacements:  # no other partition may have a trade of its id
                self._book.find(f"{this}: trade {each.trade.trade_id!r}")
        if event.result and (netted := event.result.netted):
            trade = event.result.trade
            self._expect_confirmation(trade.firm, "TERMINATED", trade.trade_id, trade.trade_id)
            for remnant in netted.remnants:
                self._count_new_trade(remnant, netted.first_id)
                self._book.expect(f"{this}: trade {remnant.trade_id!r}")

    def _count_booking(self, original: Trade, conversion: Conversion) -> None:
        self._expect_confirmation(original.firm, "TERMINATED", original.trade_id, original.trade_id)
        for replacement in conversion.replacements:
            self._count_new_trade(replacement.trade, original.trade_id)
        if conversion.compensation:
            self._cash.expect(
                sdr_payment(conversion.replacements[-1].trade.trade_id, conversion.compensation)
            )

    def _count_new_trade(self, trade: Trade, original_id: str) -> None:
        self._expect_confirmation(trade.firm, "CLEARED", trade.trade_id, original_id, _upfront_fees(trade))
        self._trades.expect(_name(trade.trade_id))  # its booking is both its arrival and its outcome
        self._trades.find(_name(trade.trade_id))

    def _expect_amendment(self, trade: Trade, amount: Decimal, cycle: str) -> None:
        name = _amendment(trade.trade_id, cycle, str(trade.fee_count))
        self._expect_confirmation(
            trade.firm, "AMENDED", name, trade.original_id or "", _upfront_fees(trade, name)
        )
        self._cash.expect(sdr_payment(name, amount))

    def _expect_confirmation(
        self, firm: str, status: str, name: str, original_id: str, fees: Iterable[str] = ()
    ) -> None:
        topic = self._catalogue.firm_topic(CONFIRMATIONS, firm)
        if self._evidence.expect_message(self._messages, _message(topic, status, name, original_id), topic):
            for item in fees:
                self._cash.expect(item)
        else:  # its SDR record is due all the same
            self._reports.expect(f"{_ACTIONS[status]} of trade {name}")

    def _count_dead_letter(self, letter: Record) -> None:
        told = letter.headers
        self._letters.find(told.get(headers.MESSAGE_ID, letter.address))
        if told.get(headers.SOURCE_TOPIC) == TRADES.name:
            self._rejections.find(source_name(told, letter.partition, told.get(headers.SOURCE_OFFSET)))

    def _count_confirmation(self, record: Record) -> None:
        told = record.headers
        status, trade_id = told.get(headers.STATUS, ""), told.get(headers.TRADE_ID, "")
        if status == "AMENDED":
            fee_count = told.get(headers.MESSAGE_ID, "").rpartition("-")[2]
            trade_id = _amendment(trade_id, told[headers.CYCLE], fee_count)
        self._messages.find(_message(record.topic, status, trade_id, told.get(headers.ORIGINAL_TRADE_ID, "")))
        self._reports.expect(f"{_ACTIONS.get(status)} of trade {trade_id}")
        if status != "TERMINATED" and UPFRONT_FEE.encode() in record.value:
            for trade in (each for each in read_document(record.value) if isinstance(each, Trade)):
                for item in _upfront_fees(trade, trade_id if status == "AMENDED" else ""):
                    self._cash.find(item)

    def _count_sdr_record(self, record: Record) -> None:
        try:
            report = from_json(record.value)
        except InputError:
            return  # then the record that it should be is missing
        if report.valuation_amount:
            day = record.headers[headers.BUSINESS_DATE]
            self._reports.find(_valuation(report.trade_id, day, -Decimal(report.valuation_amount)))
            return
        name = report.trade_id
        if report.action_type == MODIFY:
            fee_count = re.split("[-~]", report.record_id.removeprefix(MODIFY))[0]
            name = _amendment(name, record.headers[headers.CYCLE], fee_count)
        self._reports.find(f"{_IN_A_REVERSAL.get(report.action_type, report.action_type)} of trade {name}")
        for amount in compensations_in(report) if report.payment_amount else ():
            self._cash.find(sdr_payment(name, amount))


def _close_name(started: CycleStarted) -> str:
    """Programs in different currencies may each close the same day."""
    currency = started.program.get("currency")
    return f"{started.business_date}{f' in {currency}' if other_currencies(started) else ''}"


def _name(trade_id: str | None, source: str = "") -> str:
    return f"trade {trade_id}" if trade_id else f"message {source}"


def _message(topic: str, status: str, trade_id: str, original_id: str) -> str:
    return f"{status} {trade_id}, original {original_id}, on {topic}"


def _valuation(trade_id: str, day: str, npv: Decimal) -> str:
    return f"{day}: valuation of {npv.normalize():zf} on trade {trade_id}"


def sdr_payment(trade_id: str, amount: Decimal) -> str:
    return f"SDR payment of {amount.normalize():f} on trade {trade_id}"


def _amendment(trade_id: str, cycle: str, fee_count: str) -> str:
    """A trade may be amended often. The ids of each message and SDR record have the count of its fees."""
    return f"{trade_id} in cycle {cycle}, with {fee_count} fees"


def _upfront_fees(trade: Trade, name: str = "") -> Iterator[str]:
    fees = trade.product.fees if isinstance(trade.product, Swap) else ()
    for number, fee in enumerate((fee for fee in fees if fee.kind == UPFRONT_FEE and fee.amount), 1):
        yield f"upfront fee {number} of {fee.amount.normalize():f} on trade {name or trade.trade_id}"


_HEADER_WITHIN = 4096  # bytes from the start
_first_identifier = re.compile(
    rb'<tradeHeader(?: xsi:type="[\w:]+")?>\s*<partyTradeIdentifier>\s*<partyReference href="\w+" ?/>\s*'
    rb'(?:<tradeId tradeIdScheme="\w+">[^<]*</tradeId>\s*)*?'
    rb'<tradeId tradeIdScheme="cme_trade_id">([\w.:-]+)</tradeId>'
).search


def only_trade_id(message: bytes) -> str | None:
    """Find it without parsing, and without the workers' reader. None for all but the plainest spelling."""
    found = _first_identifier(message, 0, _HEADER_WITHIN)
    if found is None or message.count(b"tradeHeader") != 2:
        return None
    if b"clearingConfirmed" not in message[: found.start()]:  # a request for consent, say, books nothing
        return None
    end = message.find(b"</partyTradeIdentifier>", found.end())
    return None if end < 0 or b"issuer" in message[found.end() : end] else found[1].decode()
