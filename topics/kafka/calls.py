"""Time limits for the librdkafka calls that do not keep to one.

When a broker goes away, sending offsets to a transaction can block for ever whatever its timeout, and so can
closing a client. Neither can be interrupted, so each runs in a thread that can be left behind.
"""

import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress

import structlog
from confluent_kafka import Consumer, KafkaException, Producer
from confluent_kafka.admin import AdminClient

_CLOSE_WAIT_S = 5.0
log = structlog.get_logger()

# The next writer settles what a closing one could not, and the warning would break the JSON log.
warnings.filterwarnings("ignore", "Producer .* during close", RuntimeWarning)


def returns_within(limit_s: float, call: Callable[..., object], *arguments: object) -> bool:
    """False if the call is still running after `limit_s`. Raises what it raises before then."""
    ending = _begun(call, *arguments)
    if not wait([ending], limit_s).done:
        return False
    ending.result()
    return True


def alongside(call: Callable[[], None], work: Callable[[], None] | None) -> None:
    """Both, with `work` in this thread. `call` must keep to a time limit, as it is waited for whatever `work` does."""
    if work is None:
        return call()
    ending = _begun(call)
    try:
        work()
    finally:
        wait([ending])
    ending.result()
    return None


def _begun(call: Callable[..., object], *arguments: object) -> Future[object]:
    ending: Future[object] = Future()

    def run() -> None:
        try:
            ending.set_result(call(*arguments))
        except BaseException as error:
            ending.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return ending


def close_client(client: AdminClient | Consumer | Producer) -> None:
    # A fatal error that no call has reported yet is raised here, sometimes wrapped. The client is done with anyway.
    with suppress(KafkaException, SystemError):
        if not returns_within(_CLOSE_WAIT_S, client.__exit__, None, None, None):
            log.warning("client_left_closing", client=type(client).__name__, after_s=_CLOSE_WAIT_S)
