"""Netting many alike swaps in one account, against a tenth as many: a whole close on a tape, by a worker of its own."""

import argparse
import multiprocessing
import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.night import peak_mib
from benchmarks.rebuild import Cost, cost_of, prepare_process
from conversion.swaps.netting.rules import NettingElection
from fpml.writing.confirmations import ConfirmationWriter
from tests.bus_support import EVE, Desk, synthetic_book
from tests.conversion.swaps.test_netting import variant
from tests.swap_support import vanilla
from topics.bus import Message
from topics.catalogue import CYCLES, TRADES
from topics.events.cycles import CycleProgressed, read_cycle_event
from topics.events.netting import netting_message

_ACCOUNT = "ALIKE"


class _Close(NamedTuple):
    cost: Cost
    peak_mib: float
    most_events: int  # in one transaction


def many_alike(folder: Path, swaps: int) -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        few, many = (pool.apply(_close, (folder / str(each), each)) for each in (swaps // 10, swaps))
    print(
        f"Netting {swaps:,} alike swaps in one account against {swaps // 10:,}: {many.cost.against(few.cost)} times: "
        f"{many.cost} against {few.cost}; {many.peak_mib:.0f} MiB against {few.peak_mib:.0f}; "
        f"at most {many.most_events:,} swaps in a transaction against {few.most_events:,}",
        flush=True,
    )


def _close(folder: Path, swaps: int) -> _Close:
    prepare_process()
    program, first = synthetic_book().program, vanilla(termination="2033-01-17")
    writer = ConfirmationWriter(program.messages, program.close.moment(EVE))
    trades = (
        replace(
            variant(first, 10_000_000 + number, (1 + number % 7) * (-1) ** (number % 3)), account=_ACCOUNT
        )
        for number in range(swaps)
    )
    with closing(Desk(folder / "tape", "netting", folder, partitions=1)) as desk:
        topic = desk.catalogue.name(TRADES)
        desk.bus.publish(Message(topic, writer.write(each).content, _ACCOUNT.encode()) for each in trades)
        desk.bus.publish([netting_message(desk.catalogue, [NettingElection(_ACCOUNT, "netting")])])
        desk.market()
        desk.run("conversion", patience_s=swaps)
        desk.close_day()
        cost = cost_of(lambda: desk.run("conversion", patience_s=swaps))
        if (outcomes := desk.cycles()[0].totals.outcomes) != {"converted": 1, "netted": swaps}:
            raise RuntimeError(f"the swaps did not net to one: {outcomes}")
        events = (read_cycle_event(each.value, each.address) for each in desk.records(CYCLES))
        most = max(each.events for each in events if isinstance(each, CycleProgressed))
    return _Close(cost, peak_mib(os.getpid()), most)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.netting", description=__doc__)
    parser.add_argument("--swaps", type=int, default=100_000)
    swaps = parser.parse_args().swaps
    with tempfile.TemporaryDirectory(prefix="swapover-bench-") as folder:
        many_alike(Path(folder), swaps)


if __name__ == "__main__":
    main()
