"""News that arrives between a preview and its approval."""

from collections.abc import Iterator

from pricing.errors import InputError
from services.closes.book.booking import TradeReader
from services.closes.book.earlier_closes import DAY_KINDS
from services.closes.book.intake import Notice
from services.runtime.previews import booked_among
from topics.bus import Bus, Place, read_batches
from topics.catalogue import TRADES, Catalogue
from topics.events.cycles import CycleStarted

_NAMED = 20


def refuse_if_overtaken(bus: Bus, catalogue: Catalogue, preview: CycleStarted) -> None:
    """A trade must not be booked on terms that it no longer has. News of other trades waits for the next close."""
    if preview.program["kind"] not in DAY_KINDS:
        return
    changed = [
        name for notice in _news_after(bus, catalogue, preview) for name in _changed_by(notice) if name
    ]
    if names := changed and booked_among(bus, catalogue, preview, list(dict.fromkeys(changed))):
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        raise InputError(
            f"news of {', '.join(names[:_NAMED])}{more} has come since the preview of {preview.business_date}, "
            "and may change what it books: preview again"
        )


def _changed_by(notice: Notice) -> tuple[str | None, ...]:
    if notice.superseded or (notice.status == "CLEARED" and not notice.is_move):
        return notice.replaces
    return notice.trade_id, *notice.replaces, *notice.names


def _news_after(bus: Bus, catalogue: Catalogue, preview: CycleStarted) -> Iterator[Notice]:
    cutoffs, reader = preview.cutoffs[TRADES.name], TradeReader(preview.program)
    starts = {Place(catalogue.name(TRADES), partition): at for partition, at in enumerate(cutoffs)}
    for batch in read_batches(bus, bus.ends(starts), starts):
        for record in batch:
            yield from reader.notices(record, len(cutoffs))
