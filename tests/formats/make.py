"""Write a sample of what a release stores: python -m tests.formats.make COMMIT.

Run it once for a new release, after `make compat` has installed that. The samples of earlier releases stay as they are.
"""

import sys
import tarfile
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

from reports.inputs.market import write_market
from tests import discounting_support
from tests.compat import busy_house
from tests.compat.releases import Release
from tests.support import EXAMPLES
from tests.swap_support import MARKET

TAPE = "night.sqlite"
PROGRAMS = {"swaps": "usd-libor", "listed": "eurodollar", "discounting": "usd-discounting"}


def environment(namespace):
    return {"SWAPOVER_BUS": TAPE, "SWAPOVER_NAMESPACE": namespace}


def run_line(namespace):
    return f"run all --until-idle --state state --program {namespace}.toml"


def make(release, folder):
    for namespace, program in PROGRAMS.items():
        (folder / f"{namespace}.toml").write_text(release.program_text(program))
    (folder / "examples").symlink_to(EXAMPLES)
    (folder / "smudged.xml").write_text("<smudged")
    recent = {
        key: {d: r for d, r in rates.items() if d > date(2022, 9, 1)} for key, rates in MARKET.fixings.items()
    }
    write_market(replace(MARKET, fixings=recent), folder / "2023")
    write_market(discounting_support.MARKET, folder / "2020")
    (folder / "book").mkdir()
    for number, message in enumerate(discounting_support.book_messages(4)):
        (folder / f"book/{number}.xml").write_bytes(message)
    listed = "examples/listed/eurodollar"
    inputs = {
        "swaps": ("publish trades examples/primary smudged.xml", "publish market 2023", "close 2023-04-21"),
        "listed": (
            f"publish positions {listed}-positions.csv",
            f"publish settlements {listed}-settlements.csv --date 2023-04-14 --rate 0.035",
            "close 2023-04-14",
        ),
        "discounting": ("publish trades book", "publish market 2020", "close 2020-10-16"),
    }
    for namespace, lines in inputs.items():
        run = run_line(namespace), int(namespace == "swaps")
        release.run(folder, environment(namespace), *((line, 0) for line in lines), run)
    (folder / "busy").mkdir()
    busy_house.operate(release, folder / "busy")


if __name__ == "__main__":
    commit = sys.argv[1]
    busy = (busy_house.TAPE, "history.sqlite", "state", "delivery.toml", "firm-901", "inbox")
    sample = Path(__file__).with_name(f"{commit}.tar.xz")
    with tempfile.TemporaryDirectory() as scratch:
        make(Release(commit), Path(scratch))
        with tarfile.open(sample, "x:xz") as archive:
            for name in (
                TAPE,
                "state",
                *(f"{each}.toml" for each in PROGRAMS),
                *(f"busy/{each}" for each in busy),
            ):
                archive.add(Path(scratch) / name, name)
