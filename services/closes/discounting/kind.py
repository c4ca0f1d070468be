"""A discounting transition and its auction as kinds of close, on the book of trades."""

from dataclasses import replace

from conversion.discounting.auction import AuctionTerms
from reports.inputs.parties import Reference
from reports.sdr.record import SdrRecord
from services.closes.book.overtaken import refuse_if_overtaken
from services.closes.contract import Kind, View
from services.closes.discounting.auction_job import AUCTION_KIND, AuctionJobs, auction_program
from services.closes.discounting.auction_view import cost_is_shared
from services.closes.discounting.closer import sdr_records_of_new
from services.closes.discounting.files import DiscountingFiles
from services.closes.discounting.job import DiscountingJobs, discounting_program, keep_transition
from services.closes.discounting.proof import DiscountingProof
from services.closes.discounting.view import AccountEvents, RevaluedTrades
from services.closes.swaps.kind import TRADE_BOOK
from services.closes.swaps.market_view import charts_under
from services.closes.swaps.view import banking_day, swap_messages
from topics.bus import Record
from topics.events.discounting import EVENT_TYPES, read_discounting_event


def _sdr_records(record: Record, reference: Reference) -> list[SdrRecord]:
    return sdr_records_of_new(read_discounting_event(record.value, record.address), reference)


_READERS = RevaluedTrades(), AccountEvents()
DISCOUNTING = Kind(
    name="discounting",
    check_program=discounting_program,
    book=TRADE_BOOK,
    jobs=DiscountingJobs,
    files=DiscountingFiles(),
    proof=lambda evidence: DiscountingProof(evidence).count_events(),
    view=View(
        "trade",
        "cash adjustment",
        "Revaluation and re-hedging",
        _READERS,
        swap_messages,
        charts=charts_under(discounting_program),
        value_date=banking_day,
    ),
    sdr=dict.fromkeys(EVENT_TYPES, _sdr_records),
    objection=keep_transition,
    check_preview=refuse_if_overtaken,
)
AUCTION = replace(
    DISCOUNTING,
    name=AUCTION_KIND,
    check_program=auction_program,
    jobs=AuctionJobs,
    view=View("account", "auction cash", "Auction", _READERS, swap_messages, cost_is_shared),
    parameters=AuctionTerms.__struct_fields__,
    ends_a_day=False,
)
