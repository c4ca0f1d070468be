"""Trades to FpML."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from itertools import chain, islice
from typing import NamedTuple, assert_never

from conversion.programs.sections import Messages
from conversion.swaps.results import FlowsByTrade
from conversion.trade import INDEX_CONVERSION, Trade
from fpml.writing.cashflows import CLOSE, OPEN, payments_text
from fpml.writing.cme import envelope
from fpml.writing.other_products import fra_element
from fpml.writing.parties import message_id
from fpml.writing.standard import standard_envelope
from fpml.writing.swap import swap_around_cashflows
from pricing.terms import Fra, Swap, Swaption, Unsupported
from pricing.valuation import Flows

_SWAPS_TOGETHER = 512  # enough to pay for numpy's overhead, few enough for their text to be about 10 MB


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
        """Much quicker than writing each by itself."""
        contents: list[bytes] = []
        for at in range(0, len(trades), _SWAPS_TOGETHER):
            contents += self._contents(trades[at : at + _SWAPS_TOGETHER])
        return list(map(Confirmation._make, zip(trades, map(message_id, trades), contents, strict=True)))

    def _contents(self, trades: Sequence[Trade]) -> Iterator[bytes]:
        flows_of = self._flows_of
        priced = [
            None if flows_of is None or type(each.product) is not Swap else flows_of[each.trade_id]
            for each in trades
        ]
        payments = _payments_by_batch(filter(None, priced))
        for trade, found in zip(trades, priced, strict=True):
            if found is None or type(swap := trade.product) is not Swap:
                yield self._without_cashflows(trade)
                continue
            (flows, _), (before, after) = found, self._envelope(trade, swap)
            opening, middle, closing = swap_around_cashflows(
                swap, trade.terminating_event == INDEX_CONVERSION
            )
            of_legs = payments[id(flows)]
            yield b"".join(
                (
                    f"{before}{opening}{OPEN}".encode(),
                    next(of_legs),
                    f"{CLOSE}{middle}{OPEN}".encode(),
                    next(of_legs),
                    f"{CLOSE}{closing}{after}".encode(),
                )
            )

    def _without_cashflows(self, trade: Trade) -> bytes:
        match product := trade.product:
            case Swap():
                terms = "".join(swap_around_cashflows(product, trade.terminating_event == INDEX_CONVERSION))
            case Fra():
                terms = fra_element(product)
            case Swaption() | Unsupported():
                raise TypeError(f"trade {trade.trade_id} is neither a swap nor a FRA")
            case _:
                assert_never(product)
        before, after = self._envelope(trade, product)
        return f"{before}{terms}{after}".encode()

    def _envelope(self, trade: Trade, product: Swap | Fra) -> tuple[str, str]:
        if self._is_cmes:
            return envelope(trade, self._sender, self._timestamp)
        return standard_envelope(trade, product, self._sender, self._timestamp, self._business_date)


def _payments_by_batch(priced: Iterable[tuple[Flows, int]]) -> dict[int, Iterator[bytes | memoryview]]:
    """By the id of a batch, the text of each leg of its swaps in turn."""
    batches: dict[int, Flows] = {}
    numbers = defaultdict(list)
    for flows, number in priced:
        batches[id(flows)] = flows
        numbers[id(flows)].append(number)
    return {key: iter(payments_text(flows, numbers[key])) for key, flows in batches.items()}
