"""`make simulate`. A failure prints its seed and its steps: run it again with --first SEED --seeds 1."""

import argparse
import gc
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import zip_longest
from pathlib import Path

from tests.simulator.simulation import PARTITIONS, SLIPS, Simulation

IN_MEMORY = (
    "/dev/shm" if Path("/dev/shm").is_dir() else None
)  # a third of the time is otherwise spent syncing


def failure_of(seed, slips=tuple(SLIPS), counts=PARTITIONS):
    """Empty if the seed passes on each of these numbers of partitions, with the same registers."""
    first = None
    for partitions in counts:
        with tempfile.TemporaryDirectory(prefix="swapover-simulation-", dir=IN_MEMORY) as folder:
            simulation = Simulation(seed, Path(folder), slips, partitions)
            try:
                faults = simulation.run()
            except Exception:
                faults = [traceback.format_exc()]
        gc.collect()
        first = first or simulation.registers
        if not faults and simulation.registers != first:
            rows = (each for each in zip_longest(first, simulation.registers) if each[0] != each[1])
            faults = [f"the registers differ from those on {counts[0]}, first in {next(rows)}"]
        if faults:
            return "\n  ".join([f"seed {seed} failed on {partitions} partitions", *simulation.steps, *faults])
    return ""


def _keep_garbage_young():
    """Each command leaves pricers that only the collector frees, and it is cheap to run on what is new."""
    gc.freeze()
    gc.disable()


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulator", description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--slips", nargs="*", choices=SLIPS, default=tuple(SLIPS), help="only these")
    parser.add_argument(
        "--partitions", type=int, nargs="+", default=PARTITIONS, help="each seed runs on each"
    )
    parser.add_argument("--processes", type=int, default=3, help="each waits for much of its time")
    options, failed = parser.parse_args(), 0
    with ProcessPoolExecutor(options.processes, initializer=_keep_garbage_young) as pool:
        seeds = range(options.first, options.first + options.seeds)
        for done, failure in enumerate(
            pool.map(partial(failure_of, slips=options.slips, counts=options.partitions), seeds), 1
        ):
            failed += bool(failure)
            if failure or done % 100 == 0:
                print(failure or f"{done} done", flush=True)
    print(f"{options.seeds - failed} passed, {failed} failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
