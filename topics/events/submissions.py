"""The events on `submissions`: what was sent to the swap data repository, and what it said.

They have one order, so every reader settles a race between an operator and the delivery service alike.
"""

from datetime import date, datetime
from typing import Any, Literal

import msgspec

from topics.bus import Record
from topics.events.base import read_struct

SUBMISSIONS_FORMAT = 1
Verdict = Literal["accepted", "rejected"]


class _Event(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    format: int = SUBMISSIONS_FORMAT


class BatchMade(_Event, frozen=True, tag="batch_made"):
    """Fixes a file's contents before it is sent. It leaves out a record that was revised just before."""

    batch: str
    reporting_timestamp: datetime
    record_ids: tuple[str, ...]
    expects_answers: bool = False
    is_by_hand: bool = False  # an operator has the file, so the delivery service leaves it


def answers_expected(now: datetime) -> BatchMade:
    """A batch of no records, which every release reads. It says only that the repository is to answer."""
    return BatchMade("", now, (), expects_answers=True, is_by_hand=True)


class BatchDelivered(_Event, frozen=True, tag="batch_delivered"):
    batch: str
    file: str


class Answer(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    record_id: str
    verdict: Verdict
    reason: str = ""


class Answered(_Event, frozen=True, tag="answered"):
    """Some of a file's answers. Only its last event has the digest, so a file taken in part is taken again."""

    source: str
    answers: tuple[Answer, ...]
    sha256: str = ""
    problems: tuple[str, ...] = ()


class Revised(_Event, frozen=True, tag="revised"):
    """A record takes another's place, unless that has since left the state `was`."""

    replaces: str
    was: str
    timestamp: datetime
    record: dict[str, Any] | None  # none withdraws one that the repository does not have


class SinceSet(_Event, frozen=True, tag="since_set"):
    """Records of earlier business dates were reported by other means."""

    day: date


SubmissionEvent = BatchMade | BatchDelivered | Answered | Revised | SinceSet
_decode = msgspec.json.Decoder(SubmissionEvent).decode


def submission_event(record: Record) -> SubmissionEvent:
    event: SubmissionEvent = read_struct(_decode, record.value, record.address, SUBMISSIONS_FORMAT)
    return event
