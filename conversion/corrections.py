"""Correcting a past close: the difference that a market published since makes to the cash that it paid.

Both markets go through today's rules, so a later release that prices otherwise corrects nothing by itself.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from conversion.discounting.revalue import Revaluer
from conversion.swaps.results import Conversion, TradeResult
from conversion.trade import Trade
from pricing.other_products import marks_of
from pricing.terms import AnyProduct, Swap
from pricing.valuation import Mark, Pricer


class Difference(NamedTuple):
    trade_id: str  # that carried the amount: a conversion's successor, or else the trade itself
    amount: Decimal | str  # how much more it should have been, or why that cannot be worked out


def _difference(trade_id: str, then: Decimal | str, now: Decimal | str) -> Difference:
    if isinstance(then, str):
        return Difference(trade_id, f"this release cannot work its figures out again: {then}")
    if isinstance(now, str):
        return Difference(trade_id, f"on the market as now published it has no value: {now}")
    return Difference(trade_id, now - then)


def compensation_differences(
    results: Sequence[TradeResult], then: Pricer, now: Pricer
) -> list[list[Difference]]:
    """For each result. The replacements stand as they were booked, even where a wrong value went into their terms."""
    paid = [
        (number, carrier, [each.trade.product, *_without_compensation(conversion)])
        for number, result in enumerate(results)
        for each, conversion in result.bookings()
        for carrier in conversion.compensation_fees()
    ]
    products = [product for *_, own in paid for product in own]
    before, after = (iter(marks_of(products, pricer)) for pricer in (then, now))
    found: list[list[Difference]] = [[] for _ in results]
    for number, carrier, own in paid:
        values = (_lost_value([next(marks) for _ in own]) for marks in (before, after))
        found[number].append(_difference(carrier, *values))
    return found


def _without_compensation(conversion: Conversion) -> Iterator[AnyProduct]:
    for each in conversion.replacements:
        swap = each.trade.product
        yield (
            replace(swap, fees=swap.fees[:-1])
            if isinstance(swap, Swap) and conversion.carries_compensation(each)
            else swap
        )


def _lost_value(marks: Sequence[Mark | str]) -> Decimal | str:
    """The first one's NPV, less that of the rest."""
    npvs = [each.npv for each in marks if isinstance(each, Mark)]
    return next((each for each in marks if isinstance(each, str)), None) or npvs[0] - sum(npvs[1:])


def adjustment_differences(
    results: Sequence[TradeResult], then: Revaluer, now: Revaluer
) -> list[list[Difference]]:
    trades = [result.trade for result in results]
    before, after = (
        [each.revaluation.adjustment if each.revaluation else each.result.reason for each in revalued]
        for revalued in (revaluer.revalue(trades, [True] * len(trades)) for revaluer in (then, now))
    )
    return [[_difference(trade.trade_id, *both)] for trade, *both in zip(trades, before, after, strict=True)]


def banking_differences(trades: Sequence[Trade], then: Pricer, now: Pricer) -> list[Difference]:
    """For a close that kept no ledger, and so paid what banked on the next day. One with no value banked nothing."""
    before, after = (marks_of([trade.product for trade in trades], pricer) for pricer in (then, now))
    return [
        Difference(trade.trade_id, right.banking - paid.banking)
        for trade, paid, right in zip(trades, before, after, strict=True)
        if isinstance(paid, Mark) and isinstance(right, Mark)
    ]
