"""A frame is a message without its two streams. A frame's pattern says which leaf gives which field of the trade.

The pattern restates no rule of the reader. Each leaf that varies is given a unique mark, the frame is read again,
and the resulting trade shows where each mark went.
"""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from operator import itemgetter
from typing import Any, Self

from msgspec.structs import replace

from conversion.trade import MAX_TRADE_ID_BYTES, Trade, Usi
from fpml.reading.elements import local_name
from fpml.reading.parser import Element
from fpml.reading.values import amount_of, day_of
from pricing.terms import Fee, Leg, Swap

MAX_VALUE_LENGTH = MAX_TRADE_ID_BYTES  # a pattern is tested on values of this length and of the shortest

_DATES = "tradeDate", "clearedDate", "unadjustedDate", "adjustedDate", "adjustedPaymentDate"
_AMOUNT = "amount"
VARYING = (
    *_DATES, _AMOUNT, "tradeId", "partyId", "accountId", "cme:usi", "cme:originalTradeId", "cme:replacementTradeId",
    "messageId", "inReplyTo", "correlationId", "sendTo", "creationTimestamp", "cme:submittedForClearing",
    "cme:limitAmount", "cme:amountUtilized", "cme:amountRemaining", "cme:limitImpactDueToTrade",
)  # fmt: skip
_FIRST_MARKED_DAY = date(2000, 1, 1)


class FramePattern:
    def __init__(self, marked: Trade, fees: Sequence[Fee], marks: list[str]) -> None:
        """Raises ValueError if a date or an amount of the trade is not among the marks."""
        self._like = marked
        self._constants: list[str | None] = []

        def place(text: str | None) -> int:
            if text in marks:
                return marks.index(text)
            self._constants.append(text)
            return len(marks) + len(self._constants) - 1

        names = marked.trade_id, marked.firm, marked.account, marked.input_source, marked.original_id
        self._names = itemgetter(*map(place, (*names, marked.uti, marked.usi.value if marked.usi else None)))
        self._days = itemgetter(marks.index(str(marked.trade_date)), marks.index(str(marked.cleared_date)))
        self._other_ids = [(scheme, place(value)) for scheme, value in marked.other_ids]
        self._replacement_ids = list(map(place, marked.replacement_ids))
        self._fees = [(fee, marks.index(str(abs(fee.amount))), marks.index(str(fee.day))) for fee in fees]

    @classmethod
    def of(cls, trade: Trade, leaves: Sequence[Element], read: Callable[[], object]) -> Self | None:
        """`leaves` are the frame's that are named in VARYING. They are overwritten, and `read` reads their tree.

        A pattern is made from the shortest marks, and must give what the reader does for the longest and for `trade`.
        """
        trials: list[tuple[list[str], object]] = [([leaf.text or "" for leaf in leaves], trade)]
        for length in MAX_VALUE_LENGTH, 1:
            marks = [_mark(leaf, length + place, length) for place, leaf in enumerate(leaves)]
            for leaf, mark in zip(leaves, marks, strict=True):
                leaf.text = mark
            trials.append((marks, marked := read()))
        if not (isinstance(marked, Trade) and isinstance(swap := marked.product, Swap)):
            return None
        if len({scheme for scheme, _ in marked.other_ids}) < len(marked.other_ids):
            return None  # two ids of one scheme are one when they are equal
        try:
            pattern = cls(marked, swap.fees, marks)
        except ValueError:
            return None
        return pattern if all(pattern.filled(texts, swap.legs) == due for texts, due in trials) else None

    def filled(self, texts: list[str], legs: tuple[Leg, Leg]) -> Trade:
        """The trade whose leaves have these texts. After BadValueError, a full reading names the fault."""
        like = self._like
        found: list[Any] = texts + self._constants
        trade_id, firm, account, input_source, original_id, uti, usi = self._names(found)
        traded, cleared = self._days(texts)
        fees = tuple([_fee(fee, texts[sum_], texts[day]) for fee, sum_, day in self._fees])
        return replace(
            like,
            trade_id=trade_id,
            firm=firm,
            account=account,
            trade_date=day_of(traded),
            cleared_date=day_of(cleared),
            product=replace(like.product, legs=legs, fees=fees),
            usi=like.usi and Usi(like.usi.namespace, usi),
            uti=uti,
            other_ids=tuple([(scheme, found[place]) for scheme, place in self._other_ids]),
            input_source=input_source,
            original_id=original_id,
            replacement_ids=tuple([found[place] for place in self._replacement_ids]),
        )


def _mark(leaf: Element, number: int, length: int) -> str:
    name = local_name(leaf)
    if name in _DATES:
        return str(_FIRST_MARKED_DAY + timedelta(number))
    return str(number) if name == _AMOUNT else f"~{number}".ljust(length, "~")


def _fee(like: Fee, amount_text: str, day_text: str) -> Fee:
    amount = amount_of(amount_text)
    signed = amount.copy_negate() if amount and like.amount < 0 else amount
    return replace(like, amount=signed, day=day_of(day_text))
