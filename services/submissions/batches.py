"""Which records may be submitted, and the file of a batch of them."""

from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from reports.csv_out import write_table
from reports.sdr.codes import NEW
from reports.sdr.iso20022 import auth030_report, write_reports
from reports.sdr.record import CSV_HEADER, csv_row
from reports.sdr.reporting import timestamp_text
from services.submissions.tracker import SubmissionTracker
from topics.events.submissions import BatchMade

# The repository would reject news of a swap that it has not been told of.
_SENDABLE = f"""state = 'waiting' AND missing = '' AND is_latest AND batch = '' AND day >= ?1 AND revision >= ?2
AND NOT EXISTS (
    SELECT 1 FROM records AS birth WHERE trade_id = records.trade_id AND turn < records.turn AND day >= ?1
    AND is_latest AND action = '{NEW}' AND (state = 'rejected' OR state = 'waiting' AND missing != '')
) ORDER BY turn LIMIT ?3"""


def next_batch(tracker: SubmissionTracker, size: int, *, only_revisions: bool = False) -> BatchMade | None:
    ids = tuple(entry.id for entry in tracker.where(_SENDABLE, tracker.since, only_revisions, size))
    now = datetime.now(UTC).replace(microsecond=0)
    return BatchMade(f"SDR_{now:%Y%m%dT%H%M%SZ}_{len(tracker.batches) + 1:06}", now, ids) if ids else None


def write_batch(tracker: SubmissionTracker, batch: str, path: Path) -> None:
    """As CSV or as auth.030, by the path's suffix."""
    members, stamp = list(tracker.in_batch(batch)), timestamp_text(tracker.batches[batch])
    records = (replace(tracker.record(entry), reporting_timestamp=stamp) for entry in members)
    if path.suffix == ".xml":
        write_reports(path, len(members), filter(None, map(auth030_report, records)))
    else:
        write_table(path, CSV_HEADER, map(csv_row, records))
