"""The stage after booking in which new opening balances enter the ledger."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial

from conversion.discounting.program import DiscountingProgram
from conversion.ledger.postings import Balance
from conversion.swaps.program import SwapProgram
from reports.wording import counted
from services.closes.book.booking import is_own
from services.closes.book.earlier_closes import earlier_closes, next_banking_day
from services.closes.book.stages import BookClose, refusals_chunk
from services.closes.contract import Chunk, CloseContext
from topics.bus import Record
from topics.events.cycles import CycleProgressed
from topics.reading.orders import balances_before


class OpeningBalances:
    name = "opening"

    def __init__(
        self, context: CloseContext, close: BookClose, program: SwapProgram | DiscountingProgram
    ) -> None:
        self._context, self._book, self._program = context, close.book, program

    def chunks(self, last: CycleProgressed | None) -> Iterator[Chunk]:
        started = self._context.started
        if earlier_closes(started).has_new_balances and not (last and last.stage == self.name):
            reasons = {account: _unmatched(account, trade_ids) for account, trade_ids in self._take().items()}
            yield refusals_chunk(self._context, self.name, "balances", reasons)

    def replay(self, progress: CycleProgressed, events: Sequence[Record]) -> None:
        self._take()

    def _take(self) -> dict[str, list[str]]:
        """Returns, by account, the trades that have a new balance and are not in the book."""
        context, unmatched = self._context, defaultdict[str, list[str]](list)
        day_after = cache(partial(next_banking_day, self._program))
        for each in balances_before(context.bus, context.catalogue, context.started.cutoffs):
            if each.currency in (None, self._program.currency) and is_own(context, each.account):
                start = day_after(each.day) if each.has_banked else each.day
                opening = Balance(start, each.day, each.margin, opening=each.margin)
                if not self._book.open_with(each.trade_id, each.account, opening):
                    unmatched[each.account].append(each.trade_id)
        return unmatched


def _unmatched(account: str, trade_ids: Sequence[str]) -> str:
    return (
        f"account {account} has no open trade for {counted(len(trade_ids), 'opening balance')}, such as that of "
        f"{trade_ids[0]}. Each counts only if its trade is still to arrive"
    )
