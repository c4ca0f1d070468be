"""A cycle's audit trail: the same actions as `swapover audit` writes."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass

from services.closes import actions
from services.closes.actions import Action
from services.runtime.cycles import Cycle
from services.runtime.previews import last_run
from topics.bus import Record
from topics.catalogue import Topic

SCHEMA = """
    CREATE TABLE actions (topic TEXT, position INTEGER, at TEXT, action TEXT, by TEXT, subject TEXT, reason TEXT,
        PRIMARY KEY (topic, position)) WITHOUT ROWID;
"""


@dataclass(frozen=True, slots=True)
class ActionRow:
    at: str
    action: str
    by: str
    subject: str
    reason: str


def add_actions(topic: Topic, db: sqlite3.Connection, records: Sequence[Record]) -> None:
    rows = [(topic.name, r.offset, *each) for r in records for each in actions.of_order(topic.name, r)]
    db.executemany("INSERT INTO actions VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def read_actions(
    db: sqlite3.Connection, cycle: Cycle, cycles: Sequence[Cycle], previews: Sequence[Cycle]
) -> list[ActionRow]:
    """All since the cycle before it that ran, the earliest first. A close that was refused has only itself."""
    if cycle.started is None:
        return [ActionRow(*each) for each in actions.of_close(cycle)] if cycle.verdict else []
    before = last_run(each for each in cycles if each.number < cycle.number)
    closes, shown = actions.leading_to(cycle, before, cycles, previews)
    done = [*map(actions.of_preview, shown), *(e for c in closes if c.verdict for e in actions.of_close(c))]
    sql = "SELECT at, action, by, subject, reason FROM actions WHERE topic = ? AND position >= ? AND position < ?"
    for topic in actions.ORDER_TOPICS:
        done += map(Action._make, db.execute(sql, (topic.name, cutoff(before, topic), cutoff(cycle, topic))))
    return [ActionRow(*each) for each in sorted(done)]


def cutoff(cycle: Cycle | None, topic: Topic, partition: int = 0) -> int:
    """The first offset that the cycle left out."""
    offsets = cycle.started.cutoffs.get(topic.name, ()) if cycle and cycle.started else ()
    return offsets[partition] if partition < len(offsets) else 0
