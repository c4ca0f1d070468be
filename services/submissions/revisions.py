"""Sending records again: made anew from their events with today's reference data, or withdrawn."""

from collections import Counter
from collections.abc import Collection, Iterator
from datetime import datetime
from itertools import chain

import msgspec
from msgspec.structs import replace

from pricing.errors import InputError
from reports.inputs.parties import Reference
from reports.sdr.codes import CORRECT, ERROR, NEW, REVIVE, TERMINATE, VALUATION
from reports.sdr.record import SdrRecord
from reports.sdr.reporting import as_action, revision_id, timestamp_text
from services.closes.kinds import sdr_reporter_of
from services.submissions.tracker import (
    OPEN_STATES,
    REJECTED,
    WAITING,
    WITHDRAWN,
    Submission,
    SubmissionTracker,
)
from topics import headers
from topics.bus import places_of, read_batches
from topics.catalogue import CONVERSIONS
from topics.events.submissions import Revised

_UNDOING = {NEW: ERROR, TERMINATE: REVIVE}  # EROR would cancel the whole swap that a termination ended

# Why a record that needs something is left as it is
STILL_INCOMPLETE = "still incomplete"
EXPIRED = "whose events have been archived, so that they cannot be made again"
UNANSWERED = "changed, but unanswered: resend when the answer has come"
OTHER_REPORTER = "accepted under another clearing house's LEI, which CORR cannot change: withdraw them"


class Resender:
    def __init__(self, tracker: SubmissionTracker, reference: Reference, now: datetime) -> None:
        self._tracker, self._reference, self._now = tracker, reference, now
        self.queued: Counter[str] = Counter()  # by action type
        self.unchanged = 0  # of those, the ones that go again just as they were rejected
        self.left: Counter[str] = Counter()  # by the reason

    def events(self, day: str, first_ids: Collection[str]) -> Iterator[Revised]:
        """For the records of that business date and with those ids. Either may be empty, for all."""
        tracker = self._tracker
        faulty = tracker.where(
            "is_latest AND (state = ? OR state = ? AND missing != '') AND day >= ? AND ? IN ('', day)",
            *(REJECTED, WAITING, tracker.since, day),
        )
        unseen = {entry.first_id for entry in faulty if not first_ids or entry.first_id in first_ids}
        places = places_of(tracker.bus, tracker.catalogue.name(CONVERSIONS))
        for event in chain.from_iterable(
            read_batches(tracker.bus, tracker.bus.ends(places), tracker.bus.starts(places))
        ):
            caused = tracker.where(
                "cause_id = ? AND is_latest AND state != ? AND day >= ? AND ? IN ('', day)",
                *(event.headers.get(headers.MESSAGE_ID), WITHDRAWN, tracker.since, day),
            )
            chosen = {
                entry.first_id: entry for entry in caused if not first_ids or entry.first_id in first_ids
            }
            unseen -= chosen.keys()
            if chosen and (reporter := sdr_reporter_of(event)):
                for fresh in reporter(event, self._reference):
                    if (entry := chosen.get(fresh.record_id)) and (revised := self._revised(entry, fresh)):
                        yield revised
        self.left[EXPIRED] = len(unseen)

    def _revised(self, entry: Submission, fresh: SdrRecord) -> Revised | None:
        old = self._tracker.record(entry)
        fresh = replace(
            fresh, event_timestamp=old.event_timestamp, reporting_timestamp=old.reporting_timestamp
        )
        has_changed = as_action(fresh, entry.action, entry.id) != old
        is_accepted = entry.state not in OPEN_STATES
        if is_accepted and (entry.action == VALUATION or not has_changed):  # the next valuation replaces it
            return None
        record = _next(entry, fresh, CORRECT if is_accepted else entry.action)
        if entry.is_unanswered:
            self.left[UNANSWERED] += has_changed
        elif not record.complete:
            self.left[STILL_INCOMPLETE] += 1
            if has_changed and entry.state == WAITING and entry.missing:  # the status then says what is left
                return _event(entry, record, self._now)
        elif is_accepted and record.counterparty_1 != old.counterparty_1:
            self.left[OTHER_REPORTER] += 1
        elif has_changed or entry.state == REJECTED:
            self.queued[record.action_type] += 1
            self.unchanged += not has_changed
            return _event(entry, record, self._now)
        return None


def latest_revision(tracker: SubmissionTracker, record_id: str) -> Submission:
    """The record's latest revision. `record_id` may be that of any revision."""
    entry = tracker.find(record_id)
    if entry is None:
        raise InputError(f"there is no SDR record {record_id}: see `swapover sdr status --list`")
    return next(tracker.where("trade_id = ? AND first_id = ? AND is_latest", entry.trade_id, entry.first_id))


def withdrawal(tracker: SubmissionTracker, entry: Submission, now: datetime) -> Revised:
    if entry.state == WITHDRAWN or entry.action in _UNDOING.values():
        raise InputError(f"{entry.first_id} is withdrawn already")
    if entry.is_unanswered:
        raise InputError(f"{entry.id} is unanswered: withdraw it when the repository has answered")
    revisions = list(
        tracker.where("trade_id = ? AND first_id = ? ORDER BY revision", entry.trade_id, entry.first_id)
    )
    accepted = [each for each in revisions if each.state not in OPEN_STATES]
    if not accepted:
        return _event(entry, None, now)
    if revisions[0].action not in _UNDOING:
        raise InputError(f"{entry.id} is a {revisions[0].action}, which no action type withdraws")
    record = replace(
        tracker.record(accepted[-1]),
        event_timestamp=timestamp_text(now),
        reporting_timestamp=timestamp_text(now),
    )
    record = _next(entry, record, _UNDOING[revisions[0].action])
    if not record.complete:
        raise InputError(f"{entry.id} lacks {record.missing}: correct it first, with `swapover sdr resend`")
    return _event(entry, record, now)


def _next(entry: Submission, record: SdrRecord, action_type: str) -> SdrRecord:
    return as_action(record, action_type, revision_id(entry.first_id, entry.revision + 1))


def _event(entry: Submission, record: SdrRecord | None, now: datetime) -> Revised:
    return Revised(entry.id, entry.state, now, msgspec.to_builtins(record))
