"""The repository's side: complete records go out in batches, and its answers come back."""

import posixpath
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import structlog
from msgspec.structs import replace

from pricing.errors import InputError
from services.delivery.destinations import REPOSITORY, Repository
from services.delivery.dispatch import Dispatch
from services.delivery.stores import FileInfo, Store
from services.delivery.transport import TransferError, Transport, legible
from services.delivery.uploads import CHECKSUM_SUFFIX
from services.runtime.checkpoints.topic import File
from services.runtime.worker import Pace, Steps
from services.submissions.batches import next_batch, write_batch
from services.submissions.checkpoints import resume_tracker, write_tracker
from services.submissions.replies import Matched, match_replies, source_of
from services.submissions.tracker import WAITING, OmittedRecordError, SubmissionTracker
from topics.events.submissions import BatchDelivered, SubmissionEvent, answers_expected

_SETTLE_S = 0.5  # a file of answers that changes within this time is still being written
_LOOK_EVERY_S = 0.5
_NOT_ANSWERS = (CHECKSUM_SUFFIX, ".partial", ".part", ".filepart", ".tmp")
log = structlog.get_logger()


class Submitter:
    def __init__(
        self,
        repository: Repository,
        tracker: SubmissionTracker,
        *,
        transport: Transport,
        collector: Transport | None,
        dispatch: Dispatch,
        spool: Path,
        from_checkpoint: bool,
    ) -> None:
        """`collector` fetches the answers. It fails on its own, so that sending goes on without them."""
        self._repository, self._tracker, self._transport, self._collector = (
            repository,
            tracker,
            transport,
            collector,
        )
        self._dispatch, self._spool, self._from_checkpoint = dispatch, spool, from_checkpoint
        self._seen: set[FileInfo] = set()
        self._unreadable: set[str] = set()
        self._idle_at = -1  # the count of changes at which nothing was left to send
        self.is_pausing = False  # Then nothing is on its way.
        self._saved = self._counts()  # at the last checkpoint

    def has_unsaved_news(self) -> bool:
        return self._saved != self._counts()

    def write_checkpoint(self, file: File) -> Steps:
        yield from write_tracker(self._tracker, self._seen, file)
        self._saved = self._counts()

    def _counts(self) -> tuple[int, int]:
        return self._tracker.changes, len(self._seen)

    def is_idle(self) -> bool:
        return bool(self._transport.fault) or (
            self._idle_at == self._tracker.changes and self._tracker.is_current()
        )

    def steps(self) -> Steps:
        tracker, collect_at = self._tracker, 0.0
        if self._from_checkpoint:
            self._seen = set(map(FileInfo._make, (yield from resume_tracker(tracker))))
        self._saved = self._counts()
        yield from self._read()
        if self._collector and not tracker.expects_answers:  # even if the repository is never reached
            self._record([answers_expected(datetime.now(UTC))])
        while True:
            yield from self._read()
            if self._collector and time.monotonic() >= collect_at:
                yield from self._collect(self._collector, self._repository.answers_folder)
                self._collector.disconnect()
                collect_at = time.monotonic() + self._repository.answers_every_s
            if batch := next((each for each in tracker.batches if each not in tracker.batch_files), None):
                yield from self._send(batch)
            elif self._idle_at != tracker.changes and next_batch(tracker, 1):
                yield from self._make_batch()
            else:
                self._idle_at, look_at = tracker.changes, time.monotonic() + _LOOK_EVERY_S
                self._transport.disconnect()
                self.is_pausing = True
                yield Pace.IDLE
                while time.monotonic() < look_at:
                    yield Pace.IDLE
                self.is_pausing = False

    def _read(self) -> Steps:
        for _ in self._tracker.catch_up():
            yield Pace.BUSY

    def _record(self, events: Iterable[SubmissionEvent]) -> None:
        self._dispatch.commit(REPOSITORY, self._tracker.messages(events))

    def _make_batch(self) -> Steps:
        """A batch is made only once the server answers, because its reporting timestamp cannot change later."""
        folder, is_listed = self._transport.folder, self._transport.upload != "write_only"
        yield from self._transport.run(lambda store: store.files(folder) if is_listed else store.connect())
        yield from self._read()
        if made := next_batch(self._tracker, self._repository.batch_size):
            self._record([replace(made, expects_answers=bool(self._collector))])

    def _send(self, batch: str) -> Steps:
        tracker, path = self._tracker, self._spool / f"{batch}.{self._repository.format}"
        members = list(tracker.in_batch(batch))
        if not members:  # all were revised as it was made
            self._record([BatchDelivered(batch, "")])
            return
        write_batch(tracker, batch, path)
        yield from self._dispatch.send(
            self._transport,
            path,
            lambda name: tracker.messages([BatchDelivered(batch, name)]),
            has_arrived=all(
                entry.state != WAITING for entry in members
            ),  # before a crash, and it was answered
        )
        path.unlink()

    def _collect(self, collector: Transport, folder: str) -> Steps:
        """The files stay where they are. The bus says which have been taken."""
        faults = []
        try:
            new = yield from collector.run_once(partial(self._new_files, folder))
        except TransferError as error:
            collector.note(str(error))
            return
        # Those that failed before come last, so that one which hangs the connection blocks no other.
        for listed in sorted(new, key=lambda each: each.name in self._unreadable):
            try:
                yield from self._take(collector, folder, listed)
            except TransferError as error:
                faults.append(str(error))
                is_known = listed.name in self._unreadable
                self._unreadable.add(listed.name)
                if isinstance(error.__cause__, ConnectionError) and not is_known:
                    break
        collector.note(faults[0] if faults else None)

    def _take(self, collector: Transport, folder: str, listed: FileInfo) -> Steps:
        path = self._spool / "answers" / legible(posixpath.basename(listed.name))
        yield from collector.run_once(partial(_fetch, posixpath.join(folder, listed.name), path))
        if source_of(path) not in self._tracker.sources:
            yield from self._read()
            try:
                matched = self._match(path)
            except OmittedRecordError:
                self._tracker.start_again()
                yield from self._read()
                matched = self._match(path)
            self._record(matched.events())
            yield from self._read()
        path.unlink()
        if listed.modified_s:  # without it, only the content shows a change
            self._seen.add(listed)

    def _new_files(self, folder: str, store: Store) -> list[FileInfo]:
        new = [
            each
            for each in store.files(folder)
            if each not in self._seen
            and not each.name.startswith(".")
            and not each.name.endswith(_NOT_ANSWERS)
        ]
        if not new:
            return []
        time.sleep(_SETTLE_S)
        return sorted(
            set(store.files(folder)).intersection(new), key=lambda each: (each.modified_s, each.name)
        )

    def _match(self, path: Path) -> Matched:
        try:
            matched = match_replies(self._tracker, path)
        except InputError as error:
            matched = Matched(*source_of(path), problems=[str(error).replace(str(path), path.name)])
        if matched.problems:
            log.warning("answers_not_taken", count=len(matched.problems), first=matched.problems[0])
        log.info("answers_taken", file=path.name, count=len(matched.answers))
        return matched


def _fetch(remote: str, path: Path, store: Store) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        store.read(remote, file)
