"""News that arrives between a preview and its approval."""

from collections.abc import Iterator

from conversion.swaps.program import SwapProgram
from conversion.swaps.scope import Scope
from conversion.trade import Trade
from pricing.errors import InputError
from pricing.terms import Floating, Swap
from services.closes.book.booking import TradeReader, book_program
from services.closes.book.earlier_closes import DAY_KINDS
from services.closes.book.intake import Notice, decode_trade
from topics.bus import Bus, Place, read_batches
from topics.catalogue import TRADES, Catalogue
from topics.events.cycles import CycleStarted
from topics.reading.orders import netting_before

_NAMED = 20


def refuse_if_overtaken(bus: Bus, catalogue: Catalogue, preview: CycleStarted) -> None:
    """A trade must not be booked on terms that it no longer has. News of other trades waits for the next close."""
    if preview.program["kind"] not in DAY_KINDS:
        return
    program, day = book_program(preview.program), preview.business_date
    netting = {each.account for each in netting_before(bus, catalogue, preview.cutoffs)}

    def may_be_booked(trade: Trade) -> bool:
        if not isinstance(program, SwapProgram):
            return day >= program.dates.transition
        scope = Scope(program)
        due = (
            scope.split_date(trade)
            if _is_basis(trade)
            else scope.conversion_date(trade, scope.held_since(trade))
        )
        return trade.account in netting or (not scope.why_out_of_scope(trade) and due <= day)

    cleared, changed = set[str | None](), dict[str, None]()
    for notice in _news_after(bus, catalogue, preview):
        if notice.status == "CLEARED" and not notice.is_move:
            cleared.add(notice.trade_id)
        elif not notice.superseded and (notice.problem or may_be_booked(decode_trade(notice.trade))):
            names = notice.replaces or notice.names or (notice.trade_id,)
            changed |= dict.fromkeys(each for each in names if each and each not in cleared)
    if names := tuple(changed):
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        raise InputError(
            f"news of {', '.join(names[:_NAMED])}{more} has come since the preview of {day}, "
            "and may change what it books: preview again"
        )


def _is_basis(trade: Trade) -> bool:
    return isinstance(trade.product, Swap) and all(type(leg.coupon) is Floating for leg in trade.product.legs)


def _news_after(bus: Bus, catalogue: Catalogue, preview: CycleStarted) -> Iterator[Notice]:
    cutoffs, reader = preview.cutoffs[TRADES.name], TradeReader(preview.program)
    starts = {Place(catalogue.name(TRADES), partition): at for partition, at in enumerate(cutoffs)}
    for batch in read_batches(bus, bus.ends(starts), starts):
        for record in batch:
            yield from reader.notices(record, len(cutoffs))
