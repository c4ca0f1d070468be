"""Running `swapover` in a process forked from one that has imported it, since imports are most of a short run."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess, TimeoutExpired

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


def run_command(arguments, env, cwd, timeout):
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = _CONTEXT.Process(target=_main, args=(arguments, env, cwd or Path.cwd(), outputs))
        process.start()
        try:
            process.join(timeout)
            if process.exitcode is None:
                raise TimeoutExpired(arguments, timeout, stderr=outputs[1].read_text())
        finally:
            process.kill()
        return CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


def _main(arguments, env, cwd, outputs):
    from swapover.cli import main

    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["swapover", *arguments]
    main()
