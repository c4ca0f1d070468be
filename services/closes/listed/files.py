"""Complete listed cycles, from the bus into the files that `convert-listed` writes."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import structlog

from conversion.listed.contracts import Contract, PositionKey
from conversion.listed.convert import Verdict
from conversion.listed.results import Refusal, Result
from reports.catalogue import CONTRACT_MAP, reports_of
from reports.firms import fixml
from services.closes.contract import Output
from services.closes.listed import folder
from services.closes.listed.book import position_event
from services.closes.listed.inputs import close_on
from services.closes.listed.job import listed_program, writer_for
from services.runtime.cycle_records import Scan, run_scans
from services.runtime.cycles import Cycle
from services.runtime.markets import Markets
from services.runtime.scratch import scratch_database
from services.runtime.spans import Batches
from services.runtime.worker import Pace, Steps
from topics import headers
from topics.bus import BusError
from topics.catalogue import TRANSFERS
from topics.events.cycles import CycleStarted
from topics.events.listed import PositionClosed


class ListedFiles:
    reports = reports_of("listed")

    def report(self, output: Output, cycle: Cycle) -> Steps:
        if (started := cycle.started) is None:
            return
        events: list[PositionClosed] = []
        for batch in output.batches(cycle):
            events += map(position_event, batch)
            yield Pace.BUSY
        program, day = listed_program(started.program), started.business_date
        for firm, results in folder.by_firm(_results(events)).items():
            output.add(folder.cash_lines(program, day, results))
            folder.write_cash_flows(output.folder, firm, day, results)
            folder.write_firm_files(output.folder, program, day, started.timestamp, results)
            yield Pace.BUSY
        try:
            CONTRACT_MAP.write(output.folder, _contracts(output, started).items(), day=day)
        except BusError as error:  # under ACLs that do not let this service read the market
            structlog.get_logger().warning("all_contract_report_skipped", cause=str(error))

    def export(self, output: Output, cycles: Sequence[Cycle]) -> None:
        """Over several cycles a position's last outcome stands, and a conversion is never hidden by it."""
        out, counts = output.folder, output.exported.counts
        converted: list[Result] = []
        others: dict[PositionKey, Result] = {}
        refusals: list[Refusal] = []
        with scratch_database(out) as sql:
            _keep_reports(sql, output, cycles if output.with_messages else ())
            for cycle, started in ((cycle, cycle.started) for cycle in cycles if cycle.started):
                events = [position_event(record) for batch in output.batches(cycle) for record in batch]
                results = _results(events)
                folder.write_indicative(out, started.business_date, _contracts(output, started), results)
                output.add(folder.cash_lines(listed_program(started.program), started.business_date, results))
                if output.with_messages:
                    counts["transfer messages"] += _write_firm_files(sql, started, results, out)
                refusals += [event.refusal for event in events if event.refusal]
                for result in results:
                    if result.outcome == "converted":
                        converted.append(result)
                        others.pop(result.position.key, None)
                    else:
                        others[result.position.key] = result
                counts["outcomes"] += len(events)
                output.advance(len(events))
        results = folder.in_report_order([*converted, *others.values()])
        folder.write_house_tables(out, results, refusals)


def _results(events: Iterable[PositionClosed]) -> list[Result]:
    return folder.in_report_order(event.result for event in events if event.result)


def _contracts(output: Output, started: CycleStarted) -> dict[Contract, Verdict]:
    market = Markets(output.bus, output.catalogue).of(started).data
    return close_on(listed_program(started.program), started.business_date, market).contract_map()


def _keep_reports(sql: sqlite3.Connection, output: Output, cycles: Sequence[Cycle]) -> None:
    """On disk, because they arrive in the partitions' order and are written in the reports'."""
    sql.execute("CREATE TABLE reports (id TEXT, cycle INTEGER, document BLOB, PRIMARY KEY (id, cycle))")

    def rows(batches: Batches) -> list[tuple[str | None, str, bytes]]:
        records = (record for batch in batches for record in batch)
        return [(r.headers.get(headers.MESSAGE_ID), r.headers[headers.CYCLE], r.value) for r in records]

    keep = partial(sql.executemany, "INSERT OR IGNORE INTO reports VALUES (?, ?, ?)")
    run_scans(output.bus, [Scan(output.finder.selection(TRANSFERS, cycles), rows, keep)], output.advance)


def _write_firm_files(
    sql: sqlite3.Connection, started: CycleStarted, results: list[Result], out: Path
) -> int:
    program, writer, count = listed_program(started.program), writer_for(started), 0
    for firm, held in folder.by_firm(results).items():
        transfers = folder.write_firm_transfers(out, program, started.business_date, held)
        if ids := [report_id for transfer in transfers for report_id in writer.report_ids(transfer)]:
            folder.write_fixml(out, firm, started.business_date, _reports(sql, started.cycle, ids))
            count += len(ids)
    return count


def _reports(sql: sqlite3.Connection, cycle: int, ids: Iterable[str]) -> Iterator[str]:
    for report_id in ids:
        row = sql.execute(
            "SELECT document FROM reports WHERE id = ? AND cycle = ?", (report_id, cycle)
        ).fetchone()
        if row is None:
            raise BusError(f"the transfer {report_id} is not on its firm's topic: run `swapover reconcile`")
        yield fixml.report_in(row[0])
