"""The audit names who did what, and finds what was changed afterwards."""

import json
import sqlite3
from contextlib import closing

import zstandard

from conversion.holds import Hold
from services.runtime.previews import Preview, read_previews
from swapover.audit.trail import Trail
from swapover.operations import orders
from tests.bus_support import DAY_AFTER, PRIMARY, synthetic_book, synthetic_messages

_RECORDS = "SELECT rowid, {} FROM records WHERE topic IN (SELECT id FROM topics WHERE name LIKE ?)"


def test_an_audit_finds_a_changed_approver_discount_factor_or_confirmation(make_desk):
    desk = make_desk(partitions=1)
    bus, catalogue, folder = desk.bus, desk.catalogue, desk.folder / "audits"
    desk.market()
    desk.trades(*synthetic_messages(4))
    orders.change_holds(bus, catalogue, "hold", [Hold("it disputes", firm="x")], "cat")
    orders.request_preview(bus, catalogue, PRIMARY, {"by": "ann"})
    desk.run("conversion")
    shown = Preview.of(read_previews(bus, catalogue)[0])
    orders.approve(bus, catalogue, shown, orders.Signature("robert", "agreed"), None)
    desk.close_day(DAY_AFTER)
    desk.run()
    desk.command("audit", PRIMARY, "--out", folder)
    (after,) = Trail(bus, catalogue, folder).write(DAY_AFTER)
    (night,) = json.loads((folder / "AUDIT_20230421.json").read_text())["cycles"]
    assert [(each["action"], each["by"], each["reason"]) for each in night["actions"]] == [
        ("held", "cat", "it disputes"),
        ("previewed", "ann", ""),
        ("approved", "robert", "agreed"),
    ]
    assert after["previous_digest"] == night["digest"]

    def differences(day):
        return " ".join(Trail(bus, catalogue, folder).differences(day))

    def change(column, topic, old, new):
        with closing(sqlite3.connect(desk.settings.bus)) as sql, sql:
            unpack, pack = (zstandard.decompress, zstandard.compress) if column == "value" else (bytes, bytes)
            for row, stored in sql.execute(_RECORDS.format(column), (f"%.{topic}%",)).fetchall():
                changed = pack(unpack(stored).replace(old.encode(), new.encode()))
                sql.execute(f"UPDATE records SET {column} = ? WHERE rowid = ?", (changed, row))

    factor = repr(min(synthetic_book().market.curves[PRIMARY, "USD-SOFR"].values()))
    for column, topic, old, new in (
        ("headers", "eod-close", "robert", "rupert"),
        ("value", "market", factor, f"{factor}1"),
        ("value", "confirmations", "TERMINATED", "TERMINATEX"),
    ):
        assert not differences(PRIMARY) + differences(DAY_AFTER)
        change(column, topic, old, new)
        assert f"the records on {topic}" in differences(PRIMARY)
        assert "previous_digest differs" in differences(DAY_AFTER)
        change(column, topic, new, old)
    change("headers", "eod-close", "robert", "rupert")
    assert "actions differs" in desk.command("audit", PRIMARY, "--verify", folder, status=1).stdout
    assert "is not replaced" in desk.command("audit", PRIMARY, "--out", folder, status=2).stderr
