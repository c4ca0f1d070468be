"""`make simulate`. A failure prints its seed and its steps: run it again with --first SEED --seeds 1."""

import argparse
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.simulator.simulation import SLIPS, Simulation

IN_MEMORY = (
    "/dev/shm" if Path("/dev/shm").is_dir() else None
)  # a third of the time is otherwise spent syncing


def failure_of(seed, slips=tuple(SLIPS)):
    """Empty if the seed passes."""
    with tempfile.TemporaryDirectory(prefix="swapover-simulation-", dir=IN_MEMORY) as folder:
        simulation = Simulation(seed, Path(folder), slips)
        try:
            faults = simulation.run()
        except Exception:
            faults = [traceback.format_exc()]
    return "\n  ".join([f"seed {seed} failed", *simulation.steps, *faults]) if faults else ""


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulator", description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--slips", nargs="*", choices=SLIPS, default=tuple(SLIPS), help="only these")
    parser.add_argument("--processes", type=int, default=3, help="each waits for much of its time")
    options, failed = parser.parse_args(), 0
    with ProcessPoolExecutor(options.processes) as pool:
        seeds = range(options.first, options.first + options.seeds)
        for done, failure in enumerate(pool.map(partial(failure_of, slips=options.slips), seeds), 1):
            failed += bool(failure)
            if failure or done % 100 == 0:
                print(failure or f"{done} done", flush=True)
    print(f"{options.seeds - failed} passed, {failed} failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
