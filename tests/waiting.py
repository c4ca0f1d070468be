import time


def eventually(check, timeout_s=60.0):
    """The first true value that `check` returns."""
    deadline = time.monotonic() + timeout_s
    while not (value := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still not so after {timeout_s:g} s: {check.__qualname__}")
        time.sleep(0.02)
    return value
