"""Runs closes on three real brokers under seeded faults, and compares the output with an undisturbed run's."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from deploy.local_kafka import LocalKafka
from services.runtime.logs import configure_logs
from tests.chaos.faults import MID_CHUNK
from tests.chaos.night import Rig


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    parser.add_argument("--seeds", type=int, default=1, help="how many seeds to run")
    parser.add_argument("--swaps", type=int, default=20_000)
    parser.add_argument("--faults", type=int, default=12, help="for each seed")
    parser.add_argument("--closes", type=int, choices=(1, 2), default=2, help="the second proves the book")
    parser.add_argument("--limit-s", type=float, default=900, help="for each seed")
    parser.add_argument("--no-transactions", action="store_true", help="show that the check can fail")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder, and keep it")
    asked = parser.parse_args()
    configure_logs("error")
    faults, failed, aborted = Counter(), [], 0
    with tempfile.TemporaryDirectory(prefix="swapover-chaos-") as scratch:
        folder = asked.keep or Path(scratch)
        with LocalKafka(folder / "kafka", nodes=3) as kafka:
            rig = Rig(kafka, folder, asked.swaps, asked.closes, asked.limit_s)
            print(f"undisturbed: {rig.expected.summary()}", flush=True)
            for seed in range(asked.seed, asked.seed + asked.seeds):
                first = MID_CHUNK if asked.no_transactions else ()
                result = rig.disturbed(seed, asked.faults, first, transactions=not asked.no_transactions)
                print(f"seed {seed}: {result.summary()}", flush=True)
                faults.update(result.faults)
                aborted += result.aborted
                failed += [] if result.passed else [seed]
    kinds = ", ".join(f"{count} {kind}" for kind, count in sorted(faults.items()))
    print(f"{asked.seeds} seeds, {faults.total()} faults ({kinds}), {aborted:,} aborted records.")
    print(f"FAILED: seeds {failed}" if failed else "Nothing was lost or doubled.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
