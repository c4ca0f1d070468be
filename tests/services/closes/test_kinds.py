"""A new kind of close takes one folder, and one line in the list of kinds."""

import pytest

from services.closes.export import export_cycles
from services.closes.kinds import KINDS
from tests.bus_support import EVE, synthetic_messages
from tests.dashboard_support import watching
from tests.services.closes.levy.kind import LEVY
from topics.catalogue import CONVERSIONS


@pytest.fixture
def listed_once():
    KINDS.append(LEVY)
    yield
    KINDS.remove(LEVY)


def test_a_toy_kind_runs_exports_reconciles_and_shows_on_the_dashboard(desk, listed_once):
    desk.market()
    desk.trades(*synthetic_messages(3))
    desk.close_day(EVE)
    desk.close_day(EVE, program={"kind": "levy", "name": "toy", "currency": "USD"})
    desk.run()
    day, levy = desk.cycles()
    assert levy.totals.outcomes == {"levied": day.total} == {"levied": 3}

    export_cycles(desk.bus, desk.catalogue, [day, levy], desk.folder / "out", lambda count: None)
    exported = (desk.folder / "out" / "levy.csv").read_text()
    assert exported.count(",-1.00") == 3 and exported == (desk.folder / "reports" / "levy.csv").read_text()

    with watching(desk) as viewer:
        assert viewer.settled(1)["summary"]["cash"] == {"levy": "-3.00"}
        assert "Levy by firm" in viewer.get("/cycles/1").text
        row, *_ = viewer.rows("/cycles/1/trades")
        assert "<dt>Levy</dt>" in viewer.get(f"/trades/{row['partition']}/{row['offset']}").text

    assert not any(finding.breaks for finding in desk.findings())
    again = next(record for record in desk.records(CONVERSIONS) if record.headers["type"] == "levied")
    desk.send(CONVERSIONS, again.value, again.partition, **again.headers)
    assert [finding.check for finding in desk.findings() if finding.breaks] == [
        "levies against control totals"
    ]
