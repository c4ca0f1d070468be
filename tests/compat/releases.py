"""A release, in the environment that `make compat` installed it into."""

import json
import os
import subprocess
from pathlib import Path

from tests.support import ROOT

HERE = Path(__file__).parent


class Release:
    def __init__(self, commit):
        self.commit = commit
        # With -I it can see nothing of today's source.
        self.interpreter = ROOT / ".releases" / commit / "env/bin/python", "-I"

    def python(self, *arguments, cwd=None, env=None):
        done = subprocess.run(
            [*self.interpreter, *map(str, arguments)],
            cwd=cwd,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def run(self, folder, env, *steps):
        """Each step is a command line with the exit status that it must have. Returns what they printed."""
        return self.python(HERE / "in_release.py", json.dumps(steps), cwd=folder, env=env)

    def program_text(self, name):
        return self.python(
            "-c", f"from conversion.programs import shipped_text; print(shipped_text({name!r}))"
        )
