"""What a statement says of the benchmark: its successor, the spreads and the dates."""

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

from conversion.trade import INDEX_CONVERSION
from reports.catalogue import OUTCOMES
from reports.inputs.programs import program_settings
from reports.run_record import RunRecord

_UNRECORDED_PROGRAM = "usd-libor"  # `convert` and `export` record any other
_SPREADS_NAMED = 12


class Benchmark(NamedTuple):
    legacy: str
    successor: str
    spreads: str
    dates: str


def benchmark_of(
    folder: Path,
    day: date,
    record: RunRecord,
    register: Iterable[Mapping[str, str]],
    indicative: Iterable[Mapping[str, str]],
) -> Benchmark | None:
    """Firms' reports that have neither a manifest nor the outcomes beside them say it only through their rows."""
    keys, rows = record.program, list(register)
    if keys is None and rows and not (folder / OUTCOMES.name).is_file():
        return _from_rows(day, rows, indicative)
    keys = keys or program_settings(_UNRECORDED_PROGRAM, ())
    spreads = ", ".join(
        f"{tenor} {rate}%" for tenor, rate in keys["legacy"].get("spreads_percent", {}).items()
    )
    dates = keys["dates"]
    later = f", and {dates['secondary']} for swaps that are left" if dates.get("secondary") else ""
    return Benchmark(
        keys["legacy"]["name"],
        keys["successor"]["name"],
        f"The spread is {spreads}" if spreads else "There is no spread",
        f"The conversion date is {dates['primary']}{later}",
    )


def _from_rows(
    day: date, register: list[Mapping[str, str]], indicative: Iterable[Mapping[str, str]]
) -> Benchmark | None:
    legacy = sorted({row["LEG2_INDEX"] for row in register if row["TERMINATING_EVENT"] == INDEX_CONVERSION})
    successors = {
        (row["LEG2_INDEX"], row["LEG2_SPREAD"]) for row in indicative if row["LEG2_INDEX"] not in legacy
    }
    if not (legacy and successors):
        return None
    spreads = sorted({f"{spread}%" for _, spread in successors})
    more = " and others" * (len(spreads) > _SPREADS_NAMED)
    return Benchmark(
        " or ".join(legacy),
        " or ".join(sorted({index for index, _ in successors})),
        f"With each swap's own, the successors' spreads are {', '.join(spreads[:_SPREADS_NAMED])}{more}",
        f"The conversion date is {day}",
    )
