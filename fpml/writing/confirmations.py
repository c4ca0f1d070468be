"""Trades to FpML."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime
from itertools import chain, islice
from typing import NamedTuple

from conversion.programs.sections import Messages
from conversion.swaps.results import FlowsByTrade
from conversion.trade import INDEX_CONVERSION, Trade
from fpml.writing.cashflows import CLOSE, OPEN, payments_text
from fpml.writing.cme import envelope
from fpml.writing.fra import fra_element
from fpml.writing.parties import message_id
from fpml.writing.restating.legs import restated
from fpml.writing.standard import standard_envelope
from fpml.writing.swap import swap_around_cashflows
from pricing.terms import Fra, Swap
from pricing.valuation import Flows

_SWAPS_TOGETHER = 256  # enough to pay for numpy's overhead, few enough for their text to be a few megabytes
# A message's place, its swap's batch and number there, and the text around its legs' payments
_Unfinished = tuple[int, Flows, int, tuple[bytes, bytes, bytes]]


class Confirmation(NamedTuple):
    trade: Trade
    message_id: str
    content: bytes


class ConfirmationWriter:
    """Writes the swaps of one batch. Given their flows, each leg has its cashflows."""

    def __init__(
        self,
        messages: Messages,
        timestamp: datetime,
        flows_of: FlowsByTrade | None = None,
        business_date: date | None = None,
    ) -> None:
        """`business_date` dates a termination in standard FpML. By default it is the timestamp's own day."""
        self._is_cmes, self._sender = messages.dialect == "cme", messages.sender
        self._timestamp = f"{timestamp.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        self._business_date = business_date or timestamp.date()
        self._flows_of = flows_of

    def write(self, trade: Trade) -> Confirmation:
        return self.write_all([trade])[0]

    def write_groups(self, groups: Sequence[Sequence[Trade]]) -> list[list[Confirmation]]:
        written = iter(self.write_all(list(chain.from_iterable(groups))))
        return [list(islice(written, len(group))) for group in groups]

    def write_all(self, trades: Sequence[Trade]) -> list[Confirmation]:
        """Much quicker than writing each by itself.

        The short parts come first, before the cashflows have swept the trades out of the processor's caches.
        """
        contents = [b""] * len(trades)
        waiting: dict[int, list[_Unfinished]] = defaultdict(list)  # by batch of flows
        for place, trade in enumerate(trades):
            if type(trade.product) is Swap and self._flows_of is not None:
                flows, number = self._flows_of[trade.trade_id]
                around = self._around_payments(trade, trade.product, flows, number)
                waiting[id(flows)].append((place, flows, number, around))
            else:
                contents[place] = self._without_cashflows(trade)
        for messages in waiting.values():
            for at in range(0, len(messages), _SWAPS_TOGETHER):
                _finish(messages[at : at + _SWAPS_TOGETHER], contents)
        return list(map(Confirmation._make, zip(trades, map(message_id, trades), contents, strict=True)))

    def _around_payments(
        self, trade: Trade, swap: Swap, flows: Flows, number: int
    ) -> tuple[bytes, bytes, bytes]:
        before, after = self._envelope(trade, swap)
        if trade.original_id and trade.status != "TERMINATED":
            swap = restated(swap, flows, number)
        opening, middle, closing = swap_around_cashflows(swap, trade.terminating_event == INDEX_CONVERSION)
        return (
            f"{before}{opening}{OPEN}".encode(),
            f"{CLOSE}{middle}{OPEN}".encode(),
            f"{CLOSE}{closing}{after}".encode(),
        )

    def _without_cashflows(self, trade: Trade) -> bytes:
        product = trade.product
        if type(product) is Swap:
            terms = "".join(swap_around_cashflows(product, trade.terminating_event == INDEX_CONVERSION))
        elif type(product) is Fra:
            terms = fra_element(product)
        else:
            raise TypeError(f"trade {trade.trade_id} is neither a swap nor a FRA")
        before, after = self._envelope(trade, product)
        return f"{before}{terms}{after}".encode()

    def _envelope(self, trade: Trade, product: Swap | Fra) -> tuple[str, str]:
        if self._is_cmes:
            return envelope(trade, self._sender, self._timestamp)
        return standard_envelope(trade, product, self._sender, self._timestamp, self._business_date)


def _finish(messages: list[_Unfinished], contents: list[bytes]) -> None:
    """They are all of one batch."""
    texts = iter(payments_text(messages[0][1], [number for _, _, number, _ in messages]))
    for place, _, _, (opening, middle, closing) in messages:
        contents[place] = b"".join((opening, next(texts), middle, next(texts), closing))
