import json
import subprocess
import sys

STUCK_WHILE_CLOSING = """
import signal, time
from services.runtime import logs, running
logs.configure_logs()
running.STOP_GRACE_S = 0.1
def close_client():
    time.sleep(600)
with running.stop_on_signals():
    signal.raise_signal(signal.SIGTERM)
    close_client()
"""


def test_a_service_that_is_stuck_after_sigterm_ends_and_says_where():
    done = subprocess.run(
        [sys.executable, "-c", STUCK_WHILE_CLOSING], capture_output=True, timeout=120, check=True
    )
    logged = json.loads(done.stderr)
    assert logged["event"] == "stop_forced"
    assert "close_client" in logged["stuck_at"]
