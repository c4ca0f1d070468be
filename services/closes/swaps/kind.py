"""Swaps as a kind of close, and the book of trades that other kinds share with it."""

from reports.inputs.parties import Reference
from reports.sdr.record import SdrRecord
from services.closes.book.booking import TradeReader
from services.closes.book.overtaken import refuse_if_overtaken
from services.closes.book.upgrades import read_again
from services.closes.contract import Book, Kind, View
from services.closes.swaps.closer import sdr_records_of
from services.closes.swaps.files import TradeFiles
from services.closes.swaps.job import SwapJobs, swap_program
from services.closes.swaps.market_view import charts_under
from services.closes.swaps.news_view import TradeNews
from services.closes.swaps.projections import may_have_sdr_records
from services.closes.swaps.proof import TradeProof
from services.closes.swaps.view import TradeEvents, banking_day, swap_messages, value_is_kept
from topics import headers
from topics.bus import Record
from topics.catalogue import TRADES
from topics.events.conversions import trade_event


def _sdr_records(record: Record, reference: Reference) -> list[SdrRecord]:
    return sdr_records_of(trade_event(record), reference) if may_have_sdr_records(record) else []


TRADE_BOOK = Book(
    "trades",
    TRADES,
    TradeReader,
    lambda evidence: TradeProof(evidence).count_book(),
    part=lambda program: str(program.get("currency")),
    upgrade=read_again,
    news=TradeNews(),
)
SWAPS = Kind(
    name="swaps",
    check_program=swap_program,
    book=TRADE_BOOK,
    jobs=SwapJobs,
    files=TradeFiles(),
    proof=lambda evidence: TradeProof(evidence).count_events(),
    view=View(
        "trade",
        "compensation",
        "Conversion",
        (TradeEvents(),),
        swap_messages,
        value_is_kept,
        charts=charts_under(swap_program),
        value_date=banking_day,
    ),
    sdr={headers.TRADE_CLOSED: _sdr_records},
    check_preview=refuse_if_overtaken,
    reuses_previews=True,
)
