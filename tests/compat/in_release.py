"""Run by the release's own Python: its commands one after another, each in a fork, since imports are slow."""

import json
import os
import shlex
import sys

from services.conversion.partition import CycleProgressed  # the releases define it in different modules
from swapover.cli import main

DIED = 9


def die_in_mid_close():
    """As if killed, once a partition has committed a part of its book."""
    encode = CycleProgressed.encode

    def dying(event):
        if event.stage == "converting" and 6 <= event.done < event.total:
            os._exit(DIED)
        return encode(event)

    CycleProgressed.encode = dying


for line, expected in json.loads(sys.argv[1]):
    if not (child := os.fork()):
        if expected == DIED:
            die_in_mid_close()
        sys.argv = ["swapover", *shlex.split(line)]
        main()
    if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != expected:
        sys.exit(f"the release's `swapover {line}` ended with {status}, not {expected}")
