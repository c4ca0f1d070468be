"""A cycle's reports, written from the topics when first asked for: the same bytes as `export` writes."""

import shutil
import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from services.closes.export import export_cycles
from services.runtime.cycles import Cycle
from topics.settings import BusSettings

_PATIENCE_S = 1.0  # a small book's reports are ready within the first request


@dataclass(frozen=True, slots=True)
class Download:
    name: str
    size_bytes: int


@dataclass(frozen=True, slots=True)
class Reports:
    state: Literal["unavailable", "writing", "ready", "failed"]
    note: str = ""
    files: tuple[Download, ...] = ()


class Downloads:
    def __init__(self, settings: BusSettings, folder: Path) -> None:
        self._settings, self._folder = settings, folder
        self._pool = ThreadPoolExecutor(1, "reports")
        self._jobs: dict[Path, Future[None]] = {}
        self._lock, self._stop = threading.Lock(), threading.Event()

    def folder(self, cycle: Cycle, is_reported: bool) -> Path:
        """Reports written before the SDR reporter has finished lack the SDR files, so they get another folder."""
        return self._folder / f"{cycle.number}{'' if is_reported else '-unreported'}"

    def reports(self, cycle: Cycle, is_reported: bool) -> Reports:
        if cycle.state != "complete":
            return Reports("unavailable", "Reports are written once a cycle is complete.")
        folder = self.folder(cycle, is_reported)
        if not folder.is_dir() and (job := self._job(cycle, folder)):
            if not wait([job], _PATIENCE_S).done:
                return Reports("writing", "The reports are being written from the topics.")
            self._jobs.pop(folder, None)  # so that a failure is tried again
            if error := job.exception():
                return Reports("failed", str(error))
        files = (
            Download(path.name, path.stat().st_size) for path in sorted(folder.iterdir()) if path.is_file()
        )
        return Reports(
            "ready", "" if is_reported else "The SDR files follow when every record is written.", (*files,)
        )

    def _job(self, cycle: Cycle, folder: Path) -> Future[None]:
        with self._lock:
            if folder not in self._jobs:
                self._jobs[folder] = self._pool.submit(self._write, cycle, folder)
            return self._jobs[folder]

    def _write(self, cycle: Cycle, folder: Path) -> None:
        if folder.is_dir():
            return
        partial = self._folder / "partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        with closing(self._settings.open()) as bus:
            export_cycles(
                bus, self._settings.catalogue, [cycle], partial, self._stop_if_closed, messages=False
            )
        partial.rename(folder)
        if folder != (earlier := self.folder(cycle, is_reported=False)):
            shutil.rmtree(earlier, ignore_errors=True)

    def _stop_if_closed(self, _: int) -> None:
        if self._stop.is_set():
            raise CancelledError

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)
