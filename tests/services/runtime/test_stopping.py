import json
import os
import subprocess
import sys

from tests.support import ROOT

STUCK_WHILE_CLOSING = """
import signal, time
from services.runtime import logs, loop
logs.configure_logs()
loop.STOP_GRACE_S = 0.1
def close_client():
    time.sleep(600)
with loop.stop_on_signals():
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


STUCK_REPLAY = """
import signal, sys, time
from services.runtime import loop
from swapover import cli
from swapover.rehearsal import recording
loop.STOP_GRACE_S = 0.1
def stick(*_):
    signal.raise_signal(signal.SIGTERM)
    time.sleep(600)
recording.namespace_on_tape = stick
sys.argv = ["swapover", "replay", "night.tape", "--bus", "rehearsal.tape"]
cli.main()
"""


def test_a_replay_whose_stop_is_forced_does_not_exit_with_0(tmp_path):
    (tmp_path / "night.tape").touch()
    done = subprocess.run(
        [sys.executable, "-c", STUCK_REPLAY],
        capture_output=True,
        timeout=120,
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
    )
    assert b"stop_forced" in done.stderr
    assert done.returncode == 2
