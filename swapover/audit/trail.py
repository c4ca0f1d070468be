"""An entry for each cycle that ran. Its digest covers the entry, and so the digest of the cycle before."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from pricing.errors import InputError
from reports.csv_out import write_table
from reports.files_out import whole_file
from services.closes import actions
from services.closes.calendars import CALENDARS
from services.conversion.approvals import RELEASE_PARAMETER
from services.runtime.cycle_records import archived_cycles
from services.runtime.cycles import Cycle
from services.runtime.markets import left_out_of
from services.runtime.previews import read_previews
from swapover.audit.digests import TopicDigests, digest_of, new_inputs, output_digests
from swapover.operations.retention import expired_messages
from swapover.operations.status import read_cycles
from topics.bus import Bus
from topics.catalogue import MARKET, SDR, Catalogue
from topics.events.base import as_json
from topics.events.conversions import sdr_records_due
from topics.formats import refuse_newer

AUDIT_FORMAT = 1
Entry = dict[str, Any]


class Trail:
    def __init__(self, bus: Bus, catalogue: Catalogue, folder: Path) -> None:
        self._bus, self._catalogue, self._folder = bus, catalogue, folder
        self._cycles, is_current = read_cycles(bus, catalogue)
        if not is_current:
            raise InputError("the cycles could not be read to their end: try again")
        self._ran = [cycle for cycle in self._cycles if cycle.started]

    def write(self, day: date) -> list[Entry]:
        """It goes on from the latest earlier entry in the folder, and else from the first cycle."""
        own = [cycle for cycle in self._ran if cycle.business_date == day]
        if not own or not all(cycle.has_ended for cycle in own):
            raise InputError(f"no cycle of {day} has run, or one has not ended: see `swapover status`")
        kept = self._kept()
        first = max((number + 1 for number in kept if number < own[0].number), default=0)
        entries = self._entries(first, own[-1].number, kept)
        for cycle in (each for each in self._ran if each.number in entries):
            reported = entries[cycle.number]["outputs"].get(SDR.name, {}).get("records", 0)
            if reported < sdr_records_due(cycle.totals):
                raise InputError(f"`swapover run sdr` has not finished cycle {cycle.number}")
        found = [entries[cycle.number] for cycle in own]
        if changed := [each["cycle"] for each in found if kept.get(each["cycle"], each) != each]:
            raise InputError(
                f"{self._path(day)} says otherwise of cycle {changed[0]}, and is not replaced: give --verify"
            )
        with whole_file(self._path(day)) as file:
            whole = {"format": AUDIT_FORMAT, "business_date": str(day), "cycles": found}
            file.write(json.dumps(whole, indent=2).encode() + b"\n")
        rows = [(each["cycle"], *action.values()) for each in found for action in each["actions"]]
        write_table(self._path(day).with_suffix(".csv"), ("cycle", *actions.Action._fields), rows)
        return found

    def differences(self, day: date) -> Iterator[str]:
        """The chain is worked out again from as far back as the bus holds whole cycles."""
        if not (stated := _read(self._path(day))):
            raise InputError(f"{self._path(day)} lists no cycle")
        last, gone = max(stated), self._incomplete()
        first = max((number + 1 for number in gone if number < min(stated)), default=0)
        entries = self._entries(first, last, self._kept())
        for number, entry in stated.items():
            if number not in entries:
                yield f"cycle {number}: the bus has no such cycle that ran"
                continue
            for name in sorted({*entry, *entries[number]}):
                then, now = entry.get(name), entries[number].get(name)
                if name in ("inputs", "outputs") and isinstance(then, dict) and isinstance(now, dict):
                    changed = (topic for topic in sorted({*then, *now}) if then.get(topic) != now.get(topic))
                    yield from (f"cycle {number}: the records on {topic} differ" for topic in changed)
                elif then != now:
                    yield f"cycle {number}: {name} differs"
        for cycle in self._ran:
            if cycle.business_date == day and cycle.number not in stated:
                yield f"cycle {cycle.number}: it is not in the audit. If it ran since, audit the day again"

    def _path(self, day: date) -> Path:
        return self._folder / f"AUDIT_{day:%Y%m%d}.json"

    def _kept(self) -> dict[int, Entry]:
        return {
            number: entry
            for path in self._folder.glob("AUDIT_*.json")
            for number, entry in _read(path).items()
        }

    def _incomplete(self) -> set[int]:
        """The cycles of which some records have been archived, or have expired."""
        bus, catalogue = self._bus, self._catalogue
        expired = (cycle.number for cycle in self._ran if any(expired_messages(bus, catalogue, [cycle])))
        return {*archived_cycles(bus, catalogue, self._ran), *expired}

    def _entries(self, first: int, last: int, kept: Mapping[int, Entry]) -> dict[int, Entry]:
        before = next((cycle for cycle in reversed(self._ran) if cycle.number < first), None)
        chosen = [cycle for cycle in self._ran if first <= cycle.number <= last]
        lacking = self._incomplete().intersection(cycle.number for cycle in chosen)
        if lacking or (before and before.number not in kept):
            raise InputError(
                "the bus no longer holds all the records of a cycle in the chain: give the folder that has the "
                "earlier audits, or the tape of `swapover archive` as --bus"
            )
        previews, outputs = (
            read_previews(self._bus, self._catalogue),
            output_digests(self._bus, self._catalogue, chosen),
        )
        entries, previous = {}, kept[before.number].get("digest") if before else None
        for cycle in chosen:
            entry: Entry = self._entry(cycle, before, previews) | {"outputs": outputs[cycle.number].as_json()}
            entry = as_json(entry | {"previous_digest": previous})
            previous, before = digest_of(entry), cycle
            entries[cycle.number] = entry | {"digest": previous}
        return entries

    def _entry(self, cycle: Cycle, before: Cycle | None, previews: Sequence[Cycle]) -> Entry:
        """All that was ordered and taken in since the cycle `before`."""
        if (started := cycle.started) is None:
            raise ValueError(f"cycle {cycle.number} did not run")
        closes, shown = actions.leading_to(cycle, before, self._cycles, previews)
        done = [
            *map(actions.of_preview, shown),
            *(each for close in closes for each in actions.of_close(close)),
        ]
        inputs = TopicDigests(self._catalogue)
        inputs.add(each.close for each in (*closes, *shown))
        for batch in new_inputs(self._bus, self._catalogue, started, before.started if before else None):
            inputs.add(batch)
            done += (
                each
                for record in batch
                for each in actions.of_order(self._catalogue.bare(record.topic), record)
            )
        return {
            "cycle": cycle.number,
            "business_date": started.business_date,
            "kind": cycle.kind,
            "actions": [each.as_json() for each in sorted(done)],
            "holds": [asdict(each) for each in started.holds],
            "market": {"cutoff": started.cutoffs[MARKET.name][0], "left_out": sorted(left_out_of(started))},
            "program": {"name": started.program["name"], "digest": digest_of(started.program)},
            "calendars": started.parameters.get(CALENDARS),
            "release": started.parameters.get(RELEASE_PARAMETER),
            "notes": started.notes,
            "totals": cycle.totals,
            "inputs": inputs.as_json(),
        }


def _read(path: Path) -> dict[int, Entry]:
    try:
        whole = json.loads(path.read_bytes())
        refuse_newer(str(path), whole["format"], AUDIT_FORMAT)
        return {int(entry["cycle"]): dict(entry) for entry in whole["cycles"]}
    except FileNotFoundError:
        raise InputError(f"there is no {path}: `swapover audit DAY --out DIR` writes it") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not an audit that swapover wrote: {error!r}") from None
