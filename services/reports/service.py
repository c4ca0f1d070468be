"""The reports service: each firm's reports and its closing record, once a cycle is complete."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import structlog
from prometheus_client.core import GaugeMetricFamily, Metric

from reports.catalogue import identify
from reports.files_out import safe_name
from services.closes.closing_records import ClosingRecords
from services.closes.output.id_register import ID_CLASHES
from services.reports.nights import NightsPublisher
from services.runtime.cycle_records import archived_cycles
from services.runtime.cycles import Cycle
from services.runtime.firm_service import HOUSE_PARTITION, FirmService, partition_of
from services.runtime.staging import staging_in
from services.runtime.worker import Pace, Steps
from topics.bus import Message, Writer

_STAGING = ".cycle-"
log = structlog.get_logger()


class ReportsService(FirmService):
    """A cycle written twice gives the same files."""

    name = "reports"
    handles = "cycles"
    _id_clashes = 0

    def serve_firms(self, writers: Mapping[int, Writer]) -> Steps:
        progress, next_close = self.group_progress(settled=True), 0
        nights = NightsPublisher(self.bus, self.catalogue)
        while True:
            while cycle := self.ended_cycle(next_close):
                next_close = cycle.number + 1
                if due := {p: writer for p, writer in writers.items() if not progress.has_passed(cycle, p)}:
                    yield from self._report(cycle, due, nights)
                    self.commit_next_close(writers, next_close)
            self.commit_next_close(writers, next_close)
            yield Pace.IDLE

    def _report(self, cycle: Cycle, writers: Mapping[int, Writer], nights: NightsPublisher) -> Steps:
        messages: dict[str, Message] = {}
        if archived_cycles(self.bus, self.catalogue, [cycle]):
            log.warning("reports_not_written", cycle=cycle.number, cause="its events have been archived")
        elif cycle.started:
            records = ClosingRecords(
                self.bus,
                self.catalogue,
                cycle,
                self.cycle_log,
                lambda firm: partition_of(firm, self.partitions) in writers,
            )
            yield from self._write(records, writers)
            messages = yield from nights.messages(records)
        for partition, writer in writers.items():
            own = [
                m
                for firm, m in messages.items()
                if partition_of(safe_name(firm), self.partitions) == partition
            ]
            writer.commit(own, self.offsets_after(cycle, partition))
            yield Pace.BUSY

    def _write(self, records: ClosingRecords, partitions: Collection[int]) -> Steps:
        folder = self.settings.reports or Path(f"{self.catalogue.namespace}-reports")
        cycle = records.cycle
        with staging_in(folder, _STAGING, partitions) as staging:
            exported = yield from records.write_reports(staging.folder)
            paths = sorted(each for each in staging.folder.rglob("*") if each.is_file())
            staging.check()
            for path in paths:
                if records.is_wanted(found.firm if (found := identify(path.name)) else ""):
                    target = folder / path.relative_to(staging.folder)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    path.replace(target)
        self._id_clashes = exported.counts[ID_CLASHES] if HOUSE_PARTITION in partitions else 0
        if self._id_clashes:
            log.error("trade_ids_clash", cycle=cycle.number, ids=self._id_clashes, folder=folder)
        self.handled += 1
        log.info(
            "reports_written",
            cycle=cycle.number,
            business_date=cycle.business_date,
            folder=folder,
            partitions=sorted(partitions),
        )

    def metrics(self) -> Iterator[Metric]:
        meaning = "Ids that several trades share, in the last cycle that this process wrote"
        yield GaugeMetricFamily("swapover_id_clashes", meaning, self._id_clashes)
