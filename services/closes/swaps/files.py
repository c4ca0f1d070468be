"""The files that a close of swaps writes, whether it ran on files or on a bus."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date

from conversion.ids import hides_its_original
from conversion.outcomes import future_hold
from conversion.swaps.margin import MarginLine
from reports.catalogue import FEES, HELD, INDICATIVE, NETTING, OUTCOMES, REGISTER, SDR, Line, reports_of
from reports.files_out import safe_name
from reports.firms import indicative
from reports.firms.cash import CashAccount
from reports.firms.netting import NettingRow
from reports.firms.products import describe
from reports.firms.register import PositionRow
from reports.sdr.codes import COMPRESSION, NEW
from reports.sdr.iso20022 import auth030_report
from reports.sdr.record import SdrRecord, from_json
from services.closes.book.booking import book_program
from services.closes.book.earlier_closes import DAY_KINDS, next_banking_day
from services.closes.contract import Output
from services.closes.output.cash import posting_lines
from services.closes.output.id_register import IdList, IdRegister
from services.closes.swaps.closer import trades_to_confirm
from services.closes.swaps.export import export_confirmations, export_events, export_sdr, write_clashes
from services.closes.swaps.projections import firm_of
from services.runtime.cycles import Cycle
from services.runtime.scratch import scratch_database
from services.runtime.worker import Pace, Steps
from topics import headers
from topics.bus import Record
from topics.events.conversions import TradeClosed, trade_event

REPORTS = reports_of("swaps")


class TradeFiles:
    reports = REPORTS

    def write_event(self, output: Output, record: Record, ids: IdList) -> TradeClosed | None:
        """Its rows in firms' reports. Returns the event if it is an outcome."""
        is_for_house = output.is_wanted("")
        if not (is_for_house or output.is_wanted(safe_name(firm_of(record)))):
            # A cycle with no confirmation for these firms must be known to have none.
            output.count_confirmations("", 0)
            return None
        event = trade_event(record)
        positions, firm = list(event.positions()), event.firm or ""
        if output.is_wanted(safe_name(firm)):
            output.add(firm_lines(event, positions, output.value_date))
            output.count_confirmations(firm, len(trades_to_confirm(event)))
        else:  # The house's sums are made from every firm's postings.
            output.add(_cash_lines(event, positions, output.value_date))
        if is_for_house and event.key == event.trade_id:
            ids.add([each.trade for each in positions])
        return event

    def report(self, output: Output, cycle: Cycle) -> Steps:
        """This is where the ids of all the partitions meet, so clashes are found here."""
        output = _for_cycle(output, cycle)
        with scratch_database(output.folder) as sql, closing(output.batches(cycle)) as batches:
            ids = IdRegister(sql)
            for batch in batches:
                for record in batch:
                    self.write_event(output, record, ids)
                yield Pace.BUSY
            write_clashes(output, cycle, ids)

    def export(self, output: Output, cycles: Sequence[Cycle]) -> None:
        for cycle in cycles:
            export_events(_for_cycle(output, cycle), cycle, self._write_with_outcome)
        if output.with_messages:
            export_confirmations(output, cycles)
        export_sdr(output, cycles, _reported_lines)

    def _write_with_outcome(self, output: Output, record: Record, ids: IdList) -> bool:
        event = self.write_event(output, record, ids)
        if event and not event.has_left:  # or it would hide the outcome that ended the trade
            output.add([outcome_line(event)])
        return event is not None


def _for_cycle(output: Output, cycle: Cycle) -> Output:
    if not (cycle.started and cycle.kind in DAY_KINDS):
        return output
    return replace(
        output, value_date=next_banking_day(book_program(cycle.started.program), cycle.started.business_date)
    )


def _reported_lines(record: Record) -> list[Line]:
    return sdr_lines(from_json(record.value), date.fromisoformat(record.headers[headers.BUSINESS_DATE]))


def indicative_lines(event: TradeClosed) -> list[Line]:
    result, day = event.result, event.business_date
    if result is None or not (rows := list(indicative.rows(result, day))):
        return []
    return [INDICATIVE.line(event.key, rows, result.trade.firm, day)]


def held_lines(event: TradeClosed) -> list[Line]:
    """A trade that is due to convert is in its firm's indicative report, or else in this list beside it."""
    result, day = event.result, event.business_date
    if result is None or not (result.outcome == "held" or future_hold(result.outcome, result.reason)):
        return []
    return [HELD.line(event.key, [indicative.HeldRow(day, result.trade, result)], result.trade.firm, day)]


def firm_lines(
    event: TradeClosed, positions: Sequence[MarginLine] = (), value_date: date | None = None
) -> list[Line]:
    """The event's rows in its firm's reports. Pass its `positions` if at hand."""
    lines, day = indicative_lines(event) + held_lines(event), event.business_date
    if event.result and (netted := event.result.netted) and netted.compression:
        row = NettingRow(day, event.result.trade.account, netted.event, netted.compression)
        lines.append(NETTING.line(event.key, [row], event.result.trade.firm, day))
    if rows := [PositionRow(each, day) for each in positions or event.positions()]:
        firm = rows[0].trade.firm
        lines.append(REGISTER.line(event.key, rows, firm, day))
        lines += _cash_lines(event, [each.position for each in rows], value_date)
        if billed := [each for each in rows if each.position.is_billed]:
            lines.append(FEES.line(event.key, billed, firm, day))
    return lines


def _cash_lines(event: TradeClosed, positions: Sequence[MarginLine], value_date: date | None) -> list[Line]:
    if not positions:
        return []
    trade, postings = positions[0].trade, [posting for each in positions for posting in each.cash()]
    holder = CashAccount(trade.firm, trade.account, trade.origin, describe(trade)[1])
    return posting_lines(event.key, holder, postings, event.business_date, event.value_date or value_date)


def outcome_line(event: TradeClosed) -> Line:
    """Over several closes, a trade's last outcome stands."""
    key = event.key if event.result else f"\x01{event.business_date}\x01{event.source}\x01{event.key}"
    return OUTCOMES.line(key, [(event.trade_id, event.source, event.outcome, event.reason, event.scope)])


def sdr_lines(record: SdrRecord, day: date) -> list[Line]:
    # An original must be terminated before a replacement cites it as its Prior USI. Sorting by the length of the
    # id ensures that, and a replacement whose id is no longer than its original's is put last.
    may_be_ours = record.action_type == NEW or record.event_type == COMPRESSION
    is_late = may_be_ours and hides_its_original(record.trade_id)
    key = f"{999 if is_late else len(record.trade_id):03}{record.trade_id}\x01{record.record_id}"
    lines = [SDR.line(key, [record], day=day)]
    if report := auth030_report(record):
        lines.append((SDR.xml_file_name(day=day), key, report))
    return lines
