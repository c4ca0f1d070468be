"""The reports service: each firm's reports and its closing record, once a cycle is complete."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import structlog
from prometheus_client.core import GaugeMetricFamily, Metric

from services.closes.closing_records import ClosingRecords
from services.closes.output.id_register import ID_CLASHES
from services.reports.nights import NightsPublisher
from services.runtime.cycle_records import archived_cycles
from services.runtime.service import Service
from services.runtime.worker import Pace, Steps
from topics.bus import Message, Writer
from topics.catalogue import EOD_CLOSE

_STAGING = ".cycle-"
log = structlog.get_logger()


class ReportsService(Service):
    """One member works and the others stand by. A cycle written twice gives the same files."""

    name = "reports"
    handles = "cycles"
    inputs = (EOD_CLOSE,)
    _id_clashes = 0

    def serve(self, partition: int, writer: Writer) -> Steps:
        closes = self.place(EOD_CLOSE, partition)
        next_close = self.bus.committed(self.group, [closes], settled=True).get(closes, 0)
        nights = NightsPublisher(self.bus, self.catalogue)
        while True:
            cycle = self.cycle_log.after(next_close - 1)
            if cycle is None or not cycle.has_ended:
                yield Pace.IDLE
                continue
            messages: list[Message] = []
            if archived_cycles(self.bus, self.catalogue, [cycle]):
                log.warning("reports_not_written", cycle=cycle.number, cause="its events have been archived")
            elif cycle.started:
                records = ClosingRecords(self.bus, self.catalogue, cycle, self.cycle_log)
                yield from self._write(records)
                messages = yield from nights.messages(records)
            next_close = cycle.number + 1
            writer.commit(messages, {closes: next_close})
            yield Pace.BUSY

    def _write(self, records: ClosingRecords) -> Steps:
        folder = self.settings.reports or Path(f"{self.catalogue.namespace}-reports")
        cycle = records.cycle
        folder.mkdir(parents=True, exist_ok=True)
        for left in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(left, ignore_errors=True)
        with TemporaryDirectory(prefix=_STAGING, dir=folder, ignore_cleanup_errors=True) as staging:
            exported = yield from records.write_reports(Path(staging))
            for path in sorted(each for each in Path(staging).rglob("*") if each.is_file()):
                target = folder / path.relative_to(staging)
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)
        self._id_clashes = exported.counts[ID_CLASHES]
        if self._id_clashes:
            log.error("trade_ids_clash", cycle=cycle.number, ids=self._id_clashes, folder=folder)
        self.handled += 1
        log.info("reports_written", cycle=cycle.number, business_date=cycle.business_date, folder=folder)

    def metrics(self) -> Iterator[Metric]:
        meaning = "Ids that several trades share, in the last cycle that this process wrote"
        yield GaugeMetricFamily("swapover_id_clashes", meaning, self._id_clashes)

    def is_idle(self) -> bool:
        """A close that has not ended is the conversion service's work, not this one's."""
        closes = self.place(EOD_CLOSE, 0)
        if not self.cycle_log.is_current():
            return False
        cycle = self.cycle_log.after(self.bus.committed(self.group, [closes]).get(closes, 0) - 1)
        return cycle is None or not cycle.has_ended
