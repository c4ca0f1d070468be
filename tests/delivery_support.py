"""A small night with reference data that can be spoilt and mended."""

import hashlib
import sqlite3
from datetime import UTC, datetime

from stdnum.iso7064 import mod_97_10

from services.submissions.status import StatusCache
from services.submissions.tracker import SubmissionTracker
from swapover.synthetic.files import write_synthetic
from tests.bus_support import synthetic_book, synthetic_messages
from tests.repository import rows_of

LAPSED_LEI = "LAPSED000000000000" + mod_97_10.calc_check_digits("LAPSED000000000000")


def close_a_night(desk, swaps):
    """Returns the folder of the reference data, and the accounts that had a swap converted, with their firms."""
    write_synthetic(synthetic_book(), 0, desk.folder / "book", False, lambda count: None)
    desk.trades(*synthetic_messages(swaps))
    desk.market()
    desk.close_day()
    desk.run("conversion")
    converted = [event for event in desk.events() if event.outcome == "converted"]
    return desk.folder / "book/market", sorted({(event.firm, event.account) for event in converted})


def changed_parties(parties, out, leis):
    """A copy in which each of these accounts has another LEI, or with None no row."""
    out.mkdir()
    (out / "upis.csv").write_bytes((parties / "upis.csv").read_bytes())
    rows = [row | {"lei": leis.get(row["account"], row["lei"])} for row in rows_of(parties / "parties.csv")]
    lines = [",".join(rows[0]), *(",".join(row.values()) for row in rows if row["lei"])]
    (out / "parties.csv").write_text("\n".join(lines))
    return out


def read_lives(desk):
    lives = SubmissionTracker(desk.bus, desk.catalogue, sqlite3.connect(":memory:"), contents=True)
    lives.read()
    return lives


def states(desk):
    total = StatusCache(read_lives(desk)).at(datetime.now(UTC)).total
    return {state: count for state, count in total.states.items() if count}


def delivered(folder):
    """The files but for the manifests, once each is seen to have its checksum, and nothing else to be there."""
    files = {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".sha256"}
    assert {path.name: path.read_text() for path in folder.glob("*.sha256")} == {
        f"{name}.sha256": f"{hashlib.sha256(content).hexdigest()}  {name}\n"
        for name, content in files.items()
    }
    return {name: content for name, content in files.items() if not name.startswith("MANIFEST_")}
