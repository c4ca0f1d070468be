"""Runs nights on three real brokers under seeded faults, and compares the output with an undisturbed run's."""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from services.runtime.logs import configure_logs
from tests.chaos.campaign import Campaign
from tests.chaos.cluster import running_cluster
from tests.chaos.faults import OF_SERVICES
from tests.chaos.fleet import OWN_MOUNTS, has_disks
from tests.chaos.scripts import SCRIPTS

_WITH_OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    parser.add_argument("--seeds", type=int, help="how many nights to run [default: one of each sort]")
    parser.add_argument("--total", type=int, help="run nights until this many faults have struck")
    parser.add_argument("--swaps", type=int, default=40, help="the size of a book, of any sort")
    parser.add_argument("--faults", type=int, help="the most in a night")
    services = sorted({each.service for each in OF_SERVICES})
    parser.add_argument("--services", nargs="+", choices=services, help="strike only these, and no broker")
    parser.add_argument("--lanes", type=int, default=3, help="how many nights run at once")
    parser.add_argument("--limit-s", type=float, default=900, help="for each night")
    parser.add_argument("--no-transactions", action="store_true", help="show that the check can fail")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder, and keep it")
    return parser.parse_args()


def start_again_with_own_mounts():
    """There each worker can have a small disk, which no other process sees and which goes when the test ends."""
    trial = [*_WITH_OWN_MOUNTS, "mount", "-t", "tmpfs", "disk", tempfile.gettempdir()]
    if shutil.which("unshare") and not subprocess.run(trial, capture_output=True).returncode:
        command = [*_WITH_OWN_MOUNTS, sys.executable, "-m", "tests.chaos", *sys.argv[1:]]
        os.execvpe(command[0], command, os.environ | {OWN_MOUNTS: "1", "OPENBLAS_NUM_THREADS": "1"})
    print("No disk will be filled: that needs `unshare --map-root-user --mount`, which does not work here.")


def main():
    asked, began = parse_arguments(), time.monotonic()
    if not has_disks():
        start_again_with_own_mounts()
    configure_logs("error")
    seeds = range(asked.seed, asked.seed + (asked.seeds or asked.total or len(SCRIPTS)))
    with tempfile.TemporaryDirectory(prefix="swapover-chaos-") as scratch:
        folder = (asked.keep or Path(scratch)).resolve()
        with running_cluster(folder / "kafka") as cluster:
            campaign = Campaign(cluster, folder, asked.swaps, asked.limit_s)
            campaign.run(
                seeds,
                total=asked.total or math.inf,
                lanes=asked.lanes,
                most=asked.faults,
                services=asked.services,
                has_transactions=not asked.no_transactions,
            )
    print(*campaign.tally.lines(), f"It took {time.monotonic() - began:,.0f} s.", sep="\n")
    sys.exit(bool(campaign.tally.failed))


if __name__ == "__main__":
    main()
