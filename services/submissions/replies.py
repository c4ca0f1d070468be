"""Matching a file of the repository's replies to the records that they answer."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pricing.errors import InputError
from reports.sdr.answers import Reply, read_replies
from services.submissions.tracker import ACCEPTED, OPEN_STATES, REJECTED, Submission, SubmissionTracker
from topics.events.submissions import Answer, Answered

_ANSWERS_PER_EVENT = 1000
_PROBLEMS_KEPT = 10
_EXPORTED = re.compile(r"SDR_(\d{4})(\d\d)(\d\d)").fullmatch


@dataclass(slots=True)
class Matched:
    source: str
    sha256: str
    answers: dict[str, Answer] = field(default_factory=dict)  # by record
    pending: set[str] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)

    def events(self) -> Iterator[Answered]:
        answers = tuple(self.answers.values())
        *first, last = [
            answers[n : n + _ANSWERS_PER_EVENT] for n in range(0, len(answers) or 1, _ANSWERS_PER_EVENT)
        ]
        yield from (Answered(self.source, part) for part in first)
        yield Answered(self.source, last, self.sha256, tuple(self.problems[:_PROBLEMS_KEPT]))


def source_of(path: Path) -> tuple[str, str]:
    with path.open("rb") as file:
        return path.name, hashlib.file_digest(file, "sha256").hexdigest()


def match_replies(tracker: SubmissionTracker, path: Path) -> Matched:
    """Raises InputError if the file cannot be read. A reply that fits no one record is a problem."""
    matched = Matched(*source_of(path))
    for reply in sorted(read_replies(path), key=lambda reply: reply.is_of_file):
        try:
            found = _rest_of_file(tracker, reply, matched) if reply.is_of_file else [_subject(tracker, reply)]
        except InputError as error:
            matched.problems.append(f"{path.name}: {error}")
            continue
        for entry in found:
            earlier = matched.answers.get(entry.id)
            if reply.verdict is None:
                matched.pending.add(entry.id)
            elif reply.verdict == REJECTED and (
                entry.state not in OPEN_STATES or (earlier and earlier.verdict == ACCEPTED)
            ):
                matched.problems.append(
                    f"{path.name}: {entry.id} is rejected, but was accepted, which stands"
                )
            else:
                reasons = dict.fromkeys((earlier.reason if earlier else "", reply.reason))
                matched.answers[entry.id] = Answer(entry.id, reply.verdict, "; ".join(filter(None, reasons)))
    return matched


def _subject(tracker: SubmissionTracker, reply: Reply) -> Submission:
    if entry := tracker.find(reply.subject):
        if not entry.was_complete:
            raise InputError(f"{entry.id} is incomplete, and so was never to be submitted")
        return entry
    found = list(
        tracker.where("swap_id = ? AND was_complete AND ? IN ('', action)", reply.subject, reply.action_type)
    )
    sent = [each for each in found if each.is_unanswered]
    found = sent or [each for each in found if each.is_latest]
    if not found:
        raise InputError(f"there is no record {reply.subject}")
    if len(found) > 1:
        raise InputError(
            f"{reply.subject} may mean {found[0].id} or {found[1].id}: answer by record identifier"
        )
    return found[0]


def _rest_of_file(tracker: SubmissionTracker, reply: Reply, matched: Matched) -> list[Submission]:
    """A file is a batch, or a day's export that was submitted by other means."""
    stem = reply.subject.removesuffix(".xml").removesuffix(".csv")
    batch = next((name for name in tracker.batches if stem.partition(".")[0] == name), None)
    if batch:
        whole = list(tracker.in_batch(batch))
    else:
        if day := _EXPORTED(stem):
            tracker.require_all()
        whole = (
            list(tracker.where("day = ? AND was_complete AND NOT revision", "-".join(day.groups())))
            if day
            else []
        )
    if not whole:
        if reply.verdict is None or matched.answers:  # the repository's own name for a file that it itemises
            return []
        raise InputError(f"there is no file {reply.subject}")
    rest = [entry for entry in whole if entry.id not in matched.answers and entry.id not in matched.pending]
    listed = sum(
        matched.answers[entry.id].verdict == ACCEPTED for entry in whole if entry.id in matched.answers
    )
    if reply.accepted_count not in (None, listed, listed + len(rest)):
        raise InputError(
            f"{reply.subject} is said to have {reply.accepted_count:,} accepted records, and "
            f"{listed + len(rest):,} are not named as anything else: those stay unanswered"
        )
    return [] if reply.accepted_count == listed else rest
