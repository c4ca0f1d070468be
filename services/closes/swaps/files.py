"""The files that a close of swaps writes, whether it ran on files or on a bus."""

from collections.abc import Sequence
from contextlib import closing
from datetime import date

from conversion.ids import hides_its_original
from conversion.outcomes import future_hold
from conversion.swaps.margin import Position
from reports.csv_out import csv_line, joined
from reports.firms import indicative, netting, register
from reports.sdr import reporting as sdr
from reports.sdr.iso20022 import auth030_name, auth030_report
from services.closes.common.id_register import CLASHES_FILE, CLASHES_HEADER, IdList, IdRegister
from services.closes.common.tables import Headers, Line
from services.closes.contract import Output
from services.closes.swaps.exporting import export_confirmations, export_events, export_sdr, write_clashes
from services.runtime.cycles import Cycle
from services.runtime.scratch import scratch_database
from services.runtime.worker import Pace, Steps
from topics import headers
from topics.bus import Record
from topics.events.conversions import TradeClosed, trade_event

OUTCOMES = "outcomes.csv"

HEADERS: Headers = {
    "outcomes": ("trade_id", "source", "outcome", "reason"),
    "IRS_IBORCONV_": indicative.HEADER,
    "IRSHELD_": indicative.HELD_HEADER,
    "IRSTR_": register.HEADER,
    "IRSFEE_": register.FEES_HEADER,
    f"{netting.NAME}_": netting.HEADER,
    "SDR_": sdr.CSV_HEADER,
    CLASHES_FILE: CLASHES_HEADER,
}


class TradeFiles:
    headers = HEADERS

    def write_event(self, output: Output, record: Record, ids: IdList) -> TradeClosed | None:
        """Its rows in firms' reports. Returns the event if it is an outcome."""
        event = trade_event(record)
        positions = list(event.positions())
        output.add(firm_lines(event, positions))
        ids.add([each.trade for each in positions])
        return event

    def report(self, output: Output, cycle: Cycle) -> Steps:
        """Only here do the ids of all the partitions meet."""
        with scratch_database(output.folder) as sql, closing(output.batches(cycle)) as batches:
            ids = IdRegister(sql)
            for batch in batches:
                for record in batch:
                    self.write_event(output, record, ids)
                yield Pace.BUSY
            write_clashes(output, cycle, ids)

    def export(self, output: Output, cycles: Sequence[Cycle]) -> None:
        for cycle in cycles:
            export_events(output, cycle, self._write_with_outcome)
        if output.with_messages:
            export_confirmations(output, cycles)
        export_sdr(output, cycles, _reported_lines)

    def _write_with_outcome(self, output: Output, record: Record, ids: IdList) -> bool:
        if event := self.write_event(output, record, ids):
            output.add([outcome_line(event)])
        return event is not None


def _reported_lines(record: Record) -> list[Line]:
    return sdr_lines(sdr.from_json(record.value), date.fromisoformat(record.headers[headers.BUSINESS_DATE]))


def indicative_lines(event: TradeClosed) -> list[Line]:
    result, day = event.result, event.business_date
    if result is None or not (text := "".join(map(csv_line, indicative.rows(result, day)))):
        return []
    return [(indicative.file_name(result.trade.firm, day), event.key, text.encode())]


def held_lines(event: TradeClosed) -> list[Line]:
    """A trade that is due to convert is in its firm's indicative report, or else in this list beside it."""
    result, day = event.result, event.business_date
    if result is None or not (result.outcome == "held" or future_hold(result.outcome, result.reason)):
        return []
    row = csv_line(indicative.held_row(result, day)).encode(errors="backslashreplace")
    return [(indicative.held_file_name(result.trade.firm, day), event.key, row)]


def firm_lines(event: TradeClosed, positions: Sequence[Position] = ()) -> list[Line]:
    """The event's rows in its firm's indicative report, register and bill. Pass its `positions` if at hand."""
    lines, day = indicative_lines(event) + held_lines(event), event.business_date
    if event.result and (netted := event.result.netted) and netted.compression:
        row = csv_line(netting.row(event.result.trade, netted.event, netted.compression, day))
        lines.append((netting.file_name(event.result.trade.firm, day), event.key, row.encode()))
    if positions := positions or list(event.positions()):
        firm = positions[0].trade.firm
        text = "".join([register.line(position, day) for position in positions])
        lines.append((register.file_name(firm, day), event.key, text.encode()))
        if fees := [csv_line(register.fees_row(each, day)) for each in positions if each.is_billed]:
            lines.append((register.fees_file_name(firm, day), event.key, "".join(fees).encode()))
    return lines


def outcome_line(event: TradeClosed) -> Line:
    """Over several closes, a trade's last outcome stands."""
    key = event.key if event.result else f"\x01{event.business_date}\x01{event.source}\x01{event.key}"
    text = csv_line((event.trade_id, event.source, event.outcome, event.reason))
    return OUTCOMES, key, text.encode(errors="backslashreplace")


def sdr_lines(record: sdr.SdrRecord, day: date) -> list[Line]:
    # A replacement's id is longer than its original's, or is put last: so a Prior USI ends before it is cited.
    may_be_ours = record.action_type == sdr.NEW or record.event_type == sdr.COMPRESSION
    is_late = may_be_ours and hides_its_original(record.trade_id)
    key = f"{999 if is_late else len(record.trade_id):03}{record.trade_id}\x01{record.record_id}"
    lines = [(sdr.csv_name(day), key, f"{joined(sdr.csv_row(record))}\n".encode())]
    if report := auth030_report(record):
        lines.append((auth030_name(day), key, report))
    return lines
