"""One destination's transfers. Each has a thread of its own, so that a slow or absent server delays no other."""

import math
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import Generic, Protocol, TypeVar

import structlog

from services.delivery.destinations import Address
from services.delivery.stores import LocalStore, Store
from services.delivery.uploads import CollectedEarlyError, OtherFileError
from services.runtime.worker import Pace


class Closable(Protocol):
    def close(self) -> None: ...


Link = TypeVar("Link", bound=Closable)
Result = TypeVar("Result")
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
log = structlog.get_logger()


class TransferError(Exception):
    """The destination failed. Trying again may work."""


def legible(text: str) -> str:
    """A name on another's server need not be UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


class Transfers(Generic[Link]):
    def __init__(self, name: str, link: Link) -> None:
        self.name, self._link = name, link
        self.fault: str | None = None  # of the last attempt
        self.failing_since_s: float | None = None
        self._in_use = threading.Lock()  # a transfer that was given up may still be running

    def run(self, transfer: Callable[[Link], Result]) -> Generator[Pace, None, Result]:
        """Try until it is done."""
        pause_s = _FIRST_PAUSE_S
        while True:
            try:
                result = yield from self.run_once(transfer)
            except TransferError as error:
                self.note(str(error))
                is_final = isinstance(error.__cause__, CollectedEarlyError)
            else:
                self.note(None)
                return result
            again_at = math.inf if is_final else time.monotonic() + pause_s
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            while time.monotonic() < again_at:
                yield Pace.IDLE

    def run_once(self, transfer: Callable[[Link], Result]) -> Generator[Pace, None, Result]:
        """The caller notes the outcome, since it knows whether one success ends the fault."""
        attempt: Future[Result] = Future()
        threading.Thread(target=self._attempt, args=(transfer, attempt), daemon=True).start()
        while not attempt.done():
            yield Pace.WAITING
        error = attempt.exception()
        # Whatever a server provokes, in our code or a library's, is that destination's fault alone.
        if isinstance(error, Exception) and not isinstance(error, OtherFileError):
            cause = str(error) if isinstance(error, OSError) else repr(error)
            raise TransferError(legible(cause or type(error).__name__)) from error
        return attempt.result()

    def disconnect(self) -> None:
        """A server may drop a connection that stands idle."""
        if self._in_use.acquire(blocking=False):
            try:
                self._link.close()
            finally:
                self._in_use.release()

    def _attempt(self, transfer: Callable[[Link], Result], attempt: Future[Result]) -> None:
        try:
            with self._in_use:
                result = transfer(self._link)
        except BaseException as error:
            self.disconnect()
            attempt.set_exception(error)
        else:
            attempt.set_result(result)

    def note(self, fault: str | None) -> None:
        if fault and fault != self.fault:
            log.warning("delivery_failed", destination=self.name, cause=fault)
        elif self.fault and not fault:
            log.info("destination_back", destination=self.name)
        self.fault = fault
        self.failing_since_s = (self.failing_since_s or time.time()) if fault else None


class Transport(Transfers[Store]):
    """Transfers of files."""

    def __init__(self, name: str, address: Address) -> None:
        """Raises InputError for a key that cannot be read."""
        store: Store = LocalStore()
        if address.location.host:
            from services.delivery.sftp import SftpStore  # slow to import

            store = SftpStore(address)
        super().__init__(name, store)
        self.folder = address.location.folder
        self.upload, self.sends_checksums = address.upload, address.checksum
