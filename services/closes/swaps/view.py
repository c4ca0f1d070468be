"""A swap at a close, as the dashboard shows it."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal

import msgspec

from conversion.ledger.postings import BILLED
from conversion.ledger.settlement import without_confirmed_fees
from conversion.outcomes import INDICATIVE
from conversion.programs import check_settings
from conversion.swaps.causes import Cause
from conversion.swaps.converter import Converter
from conversion.swaps.explain import Explanation, explain
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import Netted, TradeResult
from conversion.trade import Trade
from pricing.market.data import MarketData
from services.closes.book.booking import book_program
from services.closes.book.cash import OWED
from services.closes.book.earlier_closes import next_banking_day
from services.closes.display.formatting import number
from services.closes.display.items import Detail, Equation, Item, LedgerEntry, Node, Unpaid
from services.closes.swaps.terms_view import (
    flows_table,
    product_summary,
    terms_table,
    trade_facts,
    trade_names,
)
from topics import headers
from topics.bus import Record
from topics.catalogue import CONFIRMATIONS, SDR, Topic
from topics.events.base import Totals
from topics.events.conversions import TradeClosed, sdr_records_due, totals_of, trade_event, trades_confirmed
from topics.events.cycles import CycleStarted


class TradeEvents:
    types: tuple[str, ...] = (headers.TRADE_CLOSED,)
    are_outcomes = True

    def read(self, record: Record) -> tuple[Item, TradeClosed]:
        event = trade_event(record)
        result, names = event.result, [event.trade_id, event.source, event.account]
        subjects = [event.trade_id] if event.trade_id else []
        if result:
            names += [value for _, value in result.trade.other_ids]
            names += trade_names(result.trade)
            if netted := result.netted:
                subjects += netted.remnant_ids
                names += (name for remnant in netted.remnants for name in trade_names(remnant))
            for _, conversion in result.bookings():
                for replacement in conversion.replacements:
                    subjects.append(replacement.trade.trade_id)
                    names += trade_names(replacement.trade)
        item = Item(
            key=result.trade.trade_id if result else record.address,
            label=event.trade_id or event.source or "unreadable message",
            firm=event.firm or "",
            account=event.account or "",
            product=product_summary(result.trade) if result else "",
            outcome=event.outcome,
            reason=event.reason,
            cash=_cash(event),
            names=[*names, *subjects],
            subjects=subjects,
            is_follow_up=event.has_left,
            is_ending=result is not None and result.trade.status == "TERMINATED",
        )
        return item, event

    def totals(self, events: Sequence[TradeClosed]) -> Totals:
        return totals_of(events)

    def ledger_entry(self, event: TradeClosed) -> LedgerEntry:
        if event.result is None:
            return LedgerEntry()
        postings = event.postings
        if postings is None:
            postings = tuple(each for line in event.positions() for each in line.cash())
        return LedgerEntry(event.result.trade.origin or "", event.value_date, postings, [*_unpaid(event)])

    def detail(self, record: Record, started: CycleStarted, market: Callable[[], MarketData]) -> Detail:
        event = trade_event(record)
        result = event.result
        if result is None:
            return Detail({"Source": event.source}, source=event.source)
        facts = {**trade_facts(result.trade), "Source": event.source}
        if result.netted:
            return _netted_detail(result, result.netted, facts, event.source)
        if result.trade.netted_ids:
            facts["Remnant of"] = ", ".join(result.trade.netted_ids)
        return self._trade_detail(event, result, facts, started, market)

    def _trade_detail(
        self,
        event: TradeClosed,
        result: TradeResult,
        facts: dict[str, str],
        started: CycleStarted,
        market: Callable[[], MarketData],
    ) -> Detail:
        program = check_settings(SwapProgram, started.program, event.program)
        explanation = _explained(Converter(program, market(), event.business_date), event, result)
        steps = [explanation, *explanation.parts]
        trades = list(_trades("original", result))
        return Detail(
            facts=facts,
            lineage=_lineage("original", result, True),
            replaces=result.trade.original_id,
            terms=(terms_table(trades),),
            causes=_causes(steps),
            flows=tuple(flows_table(each) for step in steps for each in step.statements if each.flows),
            notes=(*result.notes, *_disagreement(result, explanation)),
            source=event.source,
            message_subjects=tuple(trade.trade_id for _, trade in trades),
            explanation=msgspec.to_builtins(explanation),
        )


def _netted_detail(result: TradeResult, netted: Netted, facts: dict[str, str], source: str) -> Detail:
    trade, npv = result.trade, result.mark.npv if result.mark else None
    remnants = tuple(Node("remnant", each, "cleared", "") for each in netted.remnant_ids)
    return Detail(
        facts | {"Terminating event": netted.event},
        lineage=Node("original", trade.trade_id, "terminated", product_summary(trade), npv, remnants),
        replaces=trade.original_id,
        terms=(terms_table([("original", trade)]),),
        source=source,
        message_subjects=(trade.trade_id, *netted.remnant_ids),
    )


def _explained(converter: Converter, event: TradeClosed, result: TradeResult) -> Explanation:
    """The converter knows neither the ledger nor the holds, so both are applied here as the close applied them."""
    trade = result.trade
    if result.conversion and event.balance:
        trade = without_confirmed_fees(trade, event.balance)[0]
    explanation = explain(converter, trade)
    if result.outcome != "held":
        return explanation
    original = explanation.statements[:1]
    return Explanation(
        explanation.business_date, result.outcome, result.reason, original, None, (), (), result.notes
    )


def _unpaid(event: TradeClosed) -> Iterator[Unpaid]:
    for trade_id, balance in event.balances.items():
        for each in balance.items:
            if each.status == "booked" and each.kind != BILLED:
                yield Unpaid(trade_id, each.kind, each.amount)
    for note in event.result.notes if event.result else ():
        if note.startswith(OWED):
            yield Unpaid(event.trade_id or "", note.removeprefix(OWED), None)


def _cash(event: TradeClosed) -> Decimal | None:
    """What the close booked, or for a deferred trade only what it would have."""
    if event.revaluation:
        return event.revaluation.adjustment
    if (result := event.result) is None:
        return None
    steps = [each for each in (result, *result.parts) if each.is_booked == result.is_booked]
    amounts = [each.conversion.compensation for each in steps if each.conversion]
    paid = [amount for amount in amounts if amount is not None]
    if paid:
        return sum(paid[1:], paid[0])
    return None if event.outcome == INDICATIVE else event.cash_adjustment or None


def _trades(role: str, result: TradeResult) -> Iterator[tuple[str, Trade]]:
    yield role, result.trade
    for position, each in enumerate(result.conversion.replacements if result.conversion else ()):
        if result.parts:
            yield from _trades(each.role, result.parts[position])
        else:
            yield each.role, each.trade


def _lineage(role: str, result: TradeResult, exists: bool) -> Node:
    booked = exists and result.is_booked
    children = []
    for position, each in enumerate(result.conversion.replacements if result.conversion else ()):
        if result.parts:
            children.append(_lineage(each.role, result.parts[position], booked))
        else:
            status = "cleared" if booked else "indicative"
            children.append(
                Node(each.role, each.trade.trade_id, status, product_summary(each.trade), each.mark.npv)
            )
    trade, npv = result.trade, result.mark.npv if result.mark else None
    status = "terminated" if booked else trade.status.lower() if exists else "indicative"
    return Node(role, trade.trade_id, status, product_summary(trade), npv, tuple(children))


def _causes(steps: Sequence[Explanation]) -> tuple[Cause, ...]:
    """A basis swap's halves add up."""
    causes: dict[str, Cause] = {}
    for cause in (cause for step in steps for cause in step.causes):
        earlier = causes[cause.name].amount if cause.name in causes else 0
        causes[cause.name] = Cause(cause.name, earlier + cause.amount, cause.meaning)
    return tuple(causes.values())


def _disagreement(result: TradeResult, explanation: Explanation) -> Iterator[str]:
    """The explanation is worked out now, perhaps by another release than the one that closed the day."""
    for step, explained in zip((result, *result.parts), (explanation, *explanation.parts), strict=False):
        published = step.conversion.compensation if step.conversion else None
        if published != explained.compensation:
            yield (
                f"The close published a compensation of {number(published)} for {step.trade.trade_id}, and "
                f"this release works out {number(explained.compensation)}. The published figure stands."
            )


def swap_messages(totals: Totals) -> dict[Topic, int]:
    return {CONFIRMATIONS: trades_confirmed(totals), SDR: sdr_records_due(totals)}


def banking_day(started: CycleStarted) -> date:
    return next_banking_day(book_program(started.program), started.business_date)


def value_is_kept(totals: Totals) -> list[Equation]:
    before, after = totals.cash_of("original_npv"), totals.cash_of("replacement_npv", "compensation")
    return [Equation("NPV before = NPV after + compensation", before, after)]
