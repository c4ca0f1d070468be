import os
from pathlib import Path

import pytest

from tests.forked import run_command

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def unavailable(reason):
    """Skip for want of something outside the project, except in CI, where every test must run."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def swapover(*arguments, status=0, timeout=240, env=None, cwd=None):
    """Run the command in a process of its own, and check its exit status."""
    done = run_command([str(each) for each in arguments], {**os.environ, **(env or {})}, cwd, timeout)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
