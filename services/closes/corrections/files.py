"""The files of a correction: each firm's report, beside the AMENDED confirmations and their SDR records."""

from reports.catalogue import CORRECTIONS, reports_of
from reports.firms.corrections import CorrectionRow
from services.closes.contract import Output
from services.closes.output.id_register import IdList
from services.closes.swaps.files import TradeFiles
from topics.bus import Record
from topics.events.corrections import correction_event


class CorrectionFiles(TradeFiles):
    reports = reports_of("swaps", "corrections")

    def write_event(self, output: Output, record: Record, ids: IdList) -> None:
        """A row for each amount booked, or for a trade that cannot be mended. The corrected close's outcomes stand."""
        event = correction_event(record)
        about = event.business_date, event.account, event.trade_id, event.firm, event.outcome
        amended = [(each.trade.trade_id, each.fee) for each in event.amendments]
        rows = [
            CorrectionRow(*about, name, fee, None, name, "correction", fee.amount) for name, fee in amended
        ]
        shown = {trade_id for trade_id, _ in amended}
        rows += [
            CorrectionRow(*about, posted_on=each.trade_id, kind=each.kind, amount=each.amount)
            for each in event.dues
            if each.kind != "correction" or each.trade_id not in shown
        ]
        if event.outcome == "held":
            rows.append(CorrectionRow(*about, reason=event.reason))
        if rows:
            output.add(
                [
                    CORRECTIONS.line(
                        event.subject,
                        rows,
                        event.firm,
                        event.business_date,
                        event.correction,
                    )
                ]
            )
