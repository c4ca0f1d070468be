"""A correction as a kind of close, on the book of trades."""

from reports.inputs.parties import Reference
from reports.sdr.record import SdrRecord
from reports.sdr.reporting import amendment_record, reversal_records
from services.closes.book.earlier_closes import REVERSE
from services.closes.contract import Kind, View
from services.closes.corrections.closer import corrected_program
from services.closes.corrections.files import CorrectionFiles
from services.closes.corrections.job import CORRECTION_KIND, CorrectionJobs
from services.closes.corrections.proof import CorrectionProof
from services.closes.corrections.view import CorrectionEvents
from services.closes.swaps.kind import TRADE_BOOK
from services.closes.swaps.market_view import charts_under
from services.closes.swaps.view import swap_messages
from topics.bus import Record
from topics.events.corrections import TRADE_CORRECTED, correction_event


def _sdr_records(record: Record, reference: Reference) -> list[SdrRecord]:
    event = correction_event(record)
    if event.restored:
        return reversal_records(event.ended, event.restored, event.timestamp, reference)
    return [
        amendment_record(each.trade, each.fee, event.timestamp, each.trade.fee_count, reference)
        for each in event.amendments
    ]


CORRECTION = Kind(
    name=CORRECTION_KIND,
    check_program=corrected_program,
    book=TRADE_BOOK,
    jobs=CorrectionJobs,
    files=CorrectionFiles(),
    proof=lambda evidence: CorrectionProof(evidence).count_events(),
    view=View(
        "trade",
        "correction",
        "Correction",
        (CorrectionEvents(),),
        swap_messages,
        charts=charts_under(corrected_program),
    ),
    sdr={TRADE_CORRECTED: _sdr_records},
    parameters=(REVERSE,),
    amends=True,
    ends_a_day=False,
)
