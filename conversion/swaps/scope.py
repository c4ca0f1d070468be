"""Which swaps convert, and when, as far as their terms alone can tell."""

import re
from datetime import date
from difflib import SequenceMatcher
from functools import lru_cache
from typing import assert_never

from conversion.ids import is_reserved, lineage, restored_id
from conversion.swaps.program import SwapProgram
from conversion.trade import INDEX_CONVERSION, REMNANT_EVENTS, TRANSFER_EVENTS, Trade
from pricing.plans import SwapPlan
from pricing.terms import TERM, Floating, Fra, Leg, Swap, Swaption, Unsupported

_NEAR = 0.75  # one slip in a word of four letters
_NAMES_KEPT = 1024

_words = re.compile(r"[A-Z0-9]+").findall


class Scope:
    def __init__(self, program: SwapProgram) -> None:
        self._program = program
        self._dates = program.dates
        self._products = ("swap", "fra") if program.convert_fras else ("swap",)
        self.look_alikes = LookAlikes(program)
        self._legacy = {spelling.casefold() for spelling in program.legacy.spellings}
        self._both_indexes = {program.legacy_index, program.legacy_index.successor}

    def is_legacy(self, leg: Leg) -> bool:
        return isinstance(leg.coupon, Floating) and leg.coupon.index.casefold() in self._legacy

    def why_out_of_scope(self, trade: Trade) -> str | None:
        product = trade.product
        if type(product) is Swap and (self.is_legacy(product.legs[0]) or self.is_legacy(product.legs[1])):
            return None
        name = product.product if isinstance(product, Unsupported) else type(product).__name__.lower()
        if name not in self._products:
            return f"{name} is not a product that converts"
        if any(
            index.casefold() in self._legacy for index, _ in indexes_of(trade)
        ) or self.look_alikes.why_held(trade):
            return None
        return f"no floatingRateIndex is {self._program.legacy.name}"

    def may_convert(self, trade: Trade) -> bool:
        """In scope, and running past the last representative fixing."""
        ends = maturity(trade)
        return not self.why_out_of_scope(trade) and (ends is None or ends > self._program.legacy.last_fixing)

    def refusal(self, trade: Trade) -> str | None:
        """Why the trade may not enter the book at all."""
        if (
            trade.originating_event == INDEX_CONVERSION
            or trade.status == "TERMINATED"
            or self._is_own_remnant(trade)
            or self._is_restored(trade)
        ):
            return None
        if is_reserved(self._program.ids, trade.trade_id):
            reserved = (
                f"tradeId {trade.trade_id} is in the range that this program keeps for its replacements"
            )
            return None if trade.is_amendment or trade.is_transfer_in else reserved
        swap = trade.product
        if (
            trade.cleared_date > self._dates.last
            and trade.originating_event not in (*TRANSFER_EVENTS, *REMNANT_EVENTS)  # They bring no new risk.
            and isinstance(swap, Swap)
            and not self.why_out_of_scope(trade)
        ):
            start = min(leg.schedule.effective for leg in swap.legs)
            if start < trade.cleared_date:
                return (
                    f"effectiveDate {start} is before clearedDate {trade.cleared_date}: after {self._dates.last} only "
                    f"spot or forward starting {self._program.legacy.name} swaps are accepted"
                )
        return None

    def refusal_on_arrival(self, trade: Trade) -> str | None:
        """An FRA that is in the book already stays there, with its margin."""
        fra, legacy = trade.product, self._program.legacy
        if (
            type(fra) is Fra
            and self._program.refuses_late_fras
            and not self._program.convert_fras
            and trade.status != "TERMINATED"
            and fra.index.casefold() in self._legacy
            and fra.start > legacy.last_fixing
        ):
            return (
                f"adjustedEffectiveDate {fra.start} is after {legacy.last_fixing}: an FRA on {legacy.name} that "
                "starts after the last representative fixing is not cleared, as no FRA converts"
            )
        return self.refusal(trade)

    def needs_split(self, plan: SwapPlan) -> bool:
        """Whether converting it whole would leave the successor on both legs."""
        first, second = plan.legs[0].source, plan.legs[1].source
        return bool(first and second and {first.option.index, second.option.index} <= self._both_indexes)

    def is_zero_coupon(self, swap: Swap) -> bool:
        first, second = swap.legs
        return (first.schedule.payment_frequency == TERM and self.is_legacy(first)) or (
            second.schedule.payment_frequency == TERM and self.is_legacy(second)
        )

    def held_since(self, trade: Trade) -> date:
        """The day that decides when the trade converts. A remnant takes the latest of the trades it replaces."""
        return trade.trade_date if self._is_own_remnant(trade) else trade.cleared_date

    def _is_own_remnant(self, trade: Trade) -> bool:
        return trade.originating_event in REMNANT_EVENTS and bool(
            lineage(self._program.ids.prefix, trade.trade_id).roles
        )

    def _is_restored(self, trade: Trade) -> bool:
        """A reversal puts back a trade that the book had accepted already."""
        return trade.trade_id == restored_id(self._program.ids, trade.original_id or "")

    def conversion_date(self, trade: Trade, cleared: date) -> date:
        swap = trade.product
        if cleared <= self._dates.primary and not (isinstance(swap, Swap) and self.is_zero_coupon(swap)):
            return self._dates.primary
        return max(cleared, self._dates.last)

    def split_date(self, trade: Trade) -> date:
        cleared = self.held_since(trade)
        if self._dates.split and cleared <= self._dates.split:
            return self._dates.split
        return self.conversion_date(trade, cleared)


def maturity(trade: Trade) -> date | None:
    match product := trade.product:
        case Swap():
            return max(product.legs[0].schedule.termination, product.legs[1].schedule.termination)
        case Fra():
            return product.payment
        case Swaption():
            return product.expiry
        case Unsupported():
            return product.maturity
        case _:
            assert_never(product)


def has_run_off(trade: Trade, today: date) -> bool:
    """For a trade whose flows cannot be worked out: whether its end, a lagged payment and its fees are all past."""
    product, ends = trade.product, maturity(trade)
    if ends is None or isinstance(product, Unsupported):
        return ends is not None and ends < today
    lag = max(leg.schedule.payment_lag for leg in product.legs) if isinstance(product, Swap) else 0
    # The lag is in business days, so this leaves room for weekends and holidays.
    return (today - ends).days > (lag and 2 * lag + 7) and all(fee.day < today for fee in product.fees)


class LookAlikes:
    """Finds index names that the program does not list, but that may well mean its legacy index."""

    def __init__(self, program: SwapProgram) -> None:
        self._program = program
        name = _words(program.legacy.name.upper())
        self._word = max(
            (word for word in name if word != program.currency), key=len, default=program.currency
        )
        # Such as CAD-BA, which starts several of CDOR's names.
        self._families = {tuple(_words(each.upper())[:2]) for each in program.legacy.spellings}
        self._resembles = lru_cache(_NAMES_KEPT)(self._is_like_legacy)

    def why_held(self, trade: Trade) -> str | None:
        for index, currency in indexes_of(trade):
            if self._resembles(index, currency):
                return (
                    f"floatingRateIndex {index} looks like {self._program.legacy.name}, but the program does not "
                    "list it: if it is that rate, add it to legacy.spellings"
                )
        return None

    def _is_like_legacy(self, index: str, currency: str) -> bool:
        program, word, words = self._program, self._word, _words(index.upper())
        joined = "".join(words)
        if program.conventions.option(index) or not (
            currency == program.currency or joined.startswith(program.currency)
        ):
            return False
        if len(words) > 2 and program.conventions.option(program.currency + index[3:]):
            return False  # a full name of the same benchmark in another currency
        # Another first letter makes another benchmark: TIBOR is no slip for LIBOR.
        slips = (SequenceMatcher(None, word, each).ratio() for each in words if each[0] == word[0])
        return word in joined or tuple(words[:2]) in self._families or max(slips, default=0) >= _NEAR


def indexes_of(trade: Trade) -> list[tuple[str, str]]:
    """Each Floating Rate Option that a swap or a FRA names, with the currency in which it is paid."""
    match product := trade.product:
        case Swap():
            return [(leg.coupon.index, leg.currency) for leg in product.legs if type(leg.coupon) is Floating]
        case Fra():
            return [(product.index, product.currency)]
        case Swaption():
            return []
        case Unsupported():
            return [
                (index, currency) for index in product.indexes for currency in product.currencies or ("",)
            ]
        case _:
            assert_never(product)
