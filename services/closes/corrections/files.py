"""The files of a correction: each firm's report, beside the AMENDED confirmations and their SDR records."""

from reports.csv_out import Cell, csv_line, us_date
from reports.files_out import safe_name
from services.closes.common.id_register import IdList
from services.closes.common.tables import Headers
from services.closes.contract import Output
from services.closes.swaps.files import TradeFiles
from topics.bus import Record
from topics.events.corrections import correction_event

_REPORT = "IRSCORR"
_HEADER = (
    "Value Date", "Position Account ID", "Cleared Trade ID", "Firm ID", "OUTCOME", "AMENDED_TRADE_ID", "FEE_AMOUNT",
    "FEE_PAYMENT_DATE", "REASON",
)  # fmt: skip
HEADERS: Headers = {**TradeFiles.headers, f"{_REPORT}_": _HEADER}


class CorrectionFiles(TradeFiles):
    headers = HEADERS

    def write_event(self, output: Output, record: Record, ids: IdList) -> None:
        """A row for each further fee, or for a trade that none could mend. The corrected close's outcomes stand."""
        event = correction_event(record)
        day, rows = event.business_date, list[tuple[Cell, ...]]()
        about = us_date(day), event.account, event.trade_id, event.firm, event.outcome
        for each in event.amendments:
            rows.append((*about, each.trade.trade_id, each.fee.amount, us_date(each.fee.day), None))
        if event.outcome == "held":
            rows.append((*about, None, None, None, event.reason))
        if rows:
            name = f"{_REPORT}_{safe_name(event.firm)}_{day:%Y%m%d}_{event.correction}.csv"
            output.add([(name, event.trade_id, "".join(map(csv_line, rows)).encode())])
