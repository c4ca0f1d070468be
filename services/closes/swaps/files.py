"""The files that a close of swaps writes, whether it ran on files or on a bus."""

import os
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from datetime import date
from pathlib import Path

from conversion.ids import hides_its_original
from conversion.outcomes import future_hold
from conversion.swaps.margin import Position
from reports.csv_out import csv_line, joined
from reports.files_out import safe_name
from reports.firms import indicative, netting, register
from reports.sdr import reporting as sdr
from reports.sdr.iso20022 import auth030_name, auth030_report
from services.closes.common.id_register import CLASHES_FILE, CLASHES_HEADER, ID_CLASHES, IdRegister
from services.closes.common.tables import Headers, Line
from services.closes.contract import Exported, Output
from services.runtime.cycle_output import records_of
from services.runtime.cycles import Cycle
from services.runtime.scratch import scratch_database
from services.runtime.worker import Pace, Steps
from topics import headers
from topics.bus import Bus, Record
from topics.catalogue import CONFIRMATIONS, SDR, Catalogue
from topics.events.conversions import TradeClosed, sdr_records_due, trade_event

OUTCOMES = "outcomes.csv"

_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)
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

    def write_event(self, output: Output, record: Record, ids: IdRegister) -> TradeClosed | None:
        """Its rows in firms' reports. Returns the event if it is an outcome."""
        event = trade_event(record)
        positions = list(event.positions())
        output.add(firm_lines(event, positions))
        ids.add([each.trade for each in positions])
        return event

    def _write_cycle(self, output: Output, cycle: Cycle) -> Generator[list[TradeClosed | None], None, None]:
        """Yields what each batch's events return. Only here do the ids of all the partitions meet."""
        with scratch_database(output.folder) as sql, closing(output.batches(cycle)) as batches:
            ids = IdRegister(sql)
            for batch in batches:
                yield [self.write_event(output, record, ids) for record in batch]
            if cycle.business_date and (clashes := ids.clashes(cycle.business_date)):
                output.add(clashes)
                output.exported.counts[ID_CLASHES] += len(clashes)

    def report(self, output: Output, cycle: Cycle) -> Steps:
        with closing(self._write_cycle(output, cycle)) as batches:
            for _ in batches:
                yield Pace.BUSY

    def export(self, output: Output, cycles: Sequence[Cycle]) -> None:
        counts = output.exported.counts
        for cycle in cycles:
            for batch in self._write_cycle(output, cycle):
                outcomes = [outcome_line(event) for event in batch if event]
                output.add(outcomes)
                counts["outcomes"] += len(outcomes)
                output.advance(len(batch))
        for record in records_of(
            output.bus, output.catalogue, CONFIRMATIONS, cycles if output.with_messages else ()
        ):
            told = record.headers
            write_confirmation(output.folder, told[headers.TRADE_ID], told[headers.STATUS], record.value)
            counts["confirmations"] += 1
            output.advance(1)
        output.add(_reported_lines(output.bus, output.catalogue, cycles, output.exported))


def _reported_lines(
    bus: Bus, catalogue: Catalogue, cycles: Sequence[Cycle], exported: Exported
) -> Iterator[Line]:
    """A day's SDR file is whole or absent."""
    found = Counter(record.headers[headers.CYCLE] for record in records_of(bus, catalogue, SDR, cycles))
    for cycle in cycles:
        if found[str(cycle.number)] < sdr_records_due(cycle.totals):
            exported.unreported.append(cycle)
    for record in records_of(bus, catalogue, SDR, [c for c in cycles if c not in exported.unreported]):
        exported.counts["SDR records"] += 1
        day = date.fromisoformat(record.headers[headers.BUSINESS_DATE])
        yield from sdr_lines(sdr.from_json(record.value), day)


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


def write_confirmation(folder: Path, trade_id: str, status: str, content: bytes) -> None:
    path = f"{folder}/fpml/{safe_name(trade_id)}-{status}.xml"
    try:
        _write(path, content)
    except FileNotFoundError:
        (folder / "fpml").mkdir(parents=True, exist_ok=True)
        _write(path, content)


def _write(path: str, content: bytes) -> None:
    """Without a file object, which would double the cost of a small file."""
    descriptor = os.open(path, _NEW_FILE, 0o666)
    try:
        while content:
            content = content[os.write(descriptor, content) :]
    finally:
        os.close(descriptor)
