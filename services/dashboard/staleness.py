"""Whether a preview still shows what its approval would book, by the check that `swapover approve` makes."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing

from pricing.errors import InputError
from services.closes.readiness import approval_cutoffs
from services.runtime.previews import Preview
from topics.bus import BusError, BusInterruptedError
from topics.settings import BusSettings

_PATIENCE_S = 3.0
_KEPT = 20
Cutoffs = dict[str, tuple[int, ...]]


class Staleness:
    """The check may read the whole market and much news. So it has a thread, and is made once for any cut-offs."""

    def __init__(self, settings: BusSettings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._pool = ThreadPoolExecutor(1, "staleness")
        self._checks: dict[int, tuple[Cutoffs, Future[str]]] = {}  # by preview

    def of(self, preview: Preview, now: Cutoffs) -> str:
        """What has made it stale, or nothing. Raises BusError or OSError while that is not known."""
        number = preview.cycle.number
        with self._lock:
            known = self._checks.pop(number, None)
            if known is None or (known[1].done() and (known[0] != now or known[1].exception())):
                known = now, self._pool.submit(self._check, preview, now)
            self._checks = dict([*self._checks.items(), (number, known)][-_KEPT:])
        cutoffs, check = known
        if not wait([check], _PATIENCE_S).done or cutoffs != now:
            raise BusInterruptedError("what was published since is still being read")
        return check.result()

    def _check(self, preview: Preview, now: Cutoffs) -> str:
        with closing(self._settings.open()) as bus:
            try:
                approval_cutoffs(bus, self._settings.catalogue, preview, now, preview.started.program)
            except BusError:
                raise
            except InputError as error:
                return str(error)
        return ""

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
