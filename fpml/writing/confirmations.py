"""Trades to FpML."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

from conversion.programs.sections import Messages
from conversion.swaps.results import FlowsByTrade
from conversion.trade import INDEX_CONVERSION, Trade
from fpml.writing.cashflows import Cashflows
from fpml.writing.cme import envelope
from fpml.writing.fra import fra_element
from fpml.writing.parties import message_id
from fpml.writing.restating.legs import restated
from fpml.writing.standard import standard_envelope
from fpml.writing.swap import swap_around_cashflows
from pricing.terms import Fra, Swap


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
        self._messages = messages
        self._timestamp = f"{timestamp.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        self._business_date = business_date or timestamp.date()
        self._flows_of = flows_of
        self._cashflows: dict[int, Cashflows] = {}

    def write(self, trade: Trade) -> Confirmation:
        return self.write_all([trade])[0]

    def write_all(self, trades: Sequence[Trade]) -> list[Confirmation]:
        """The short parts come first, before the cashflows have swept the trades out of the processor's caches."""
        confirmations = []
        for trade, (opening, middle, closing) in zip(
            trades, list(map(self._around_cashflows, trades)), strict=True
        ):
            parts, second = self._cashflows_of(trade)
            parts.insert(0, opening)
            parts.append(middle)
            parts += second
            parts.append(closing)
            content = "".join(parts).encode()
            confirmations.append(Confirmation(trade, message_id(trade), content))
        return confirmations

    def _around_cashflows(self, trade: Trade) -> tuple[str, str, str]:
        product, header = trade.product, (self._messages.sender, self._timestamp)
        if isinstance(product, Swap):
            if self._flows_of and trade.original_id and trade.status != "TERMINATED":
                product = restated(product, *self._flows_of[trade.trade_id])
            opening, middle, closing = swap_around_cashflows(
                product, trade.terminating_event == INDEX_CONVERSION
            )
        elif isinstance(product, Fra):
            opening, middle, closing = fra_element(product), "", ""
        else:
            raise TypeError(f"trade {trade.trade_id} is neither a swap nor a FRA")
        if self._messages.dialect == "cme":
            before, after = envelope(trade, *header)
        else:
            before, after = standard_envelope(trade, product, *header, self._business_date)
        return before + opening, middle, closing + after

    def _cashflows_of(self, trade: Trade) -> tuple[list[str], list[str]]:
        if self._flows_of is None or type(trade.product) is Fra:
            return [], []
        flows, number = self._flows_of[trade.trade_id]
        if (cashflows := self._cashflows.get(id(flows))) is None:
            cashflows = self._cashflows[id(flows)] = Cashflows(flows)
        return cashflows.of_leg(2 * number), cashflows.of_leg(2 * number + 1)
