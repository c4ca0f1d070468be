"""The workers' controls bind every close, whatever program it carries and whoever sends it."""

import json

from conversion.holds import Hold
from reports.inputs.programs import program_settings
from services.conversion.control_floor import with_floor
from services.runtime.previews import read_previews
from services.runtime.service import current_cutoffs
from swapover.operations.orders import change_holds, request_preview
from tests.bus_support import PRIMARY, synthetic_messages
from tests.deploy_support import DEPLOYED_CONTROLS
from topics.catalogue import CONFIRMATIONS
from topics.events.base import Totals
from topics.events.cycles import Approval


def test_the_stricter_of_each_control_stands():
    own = {
        "currency": "USD",
        "controls": {"curve_move_bp": 50, "short_curve_ratio": 2, "require_approval": True},
    }
    given = {"currency": "USD", "controls": {"curve_move_bp": 500, "short_curve_ratio": 1.5}}
    assert with_floor(given, own)["controls"] == {**own["controls"], "short_curve_ratio": 1.5}
    assert with_floor({"currency": "ZAR"}, own)["controls"] == {"require_approval": True}


def test_no_sender_gets_round_the_deployed_controls(make_desk):
    desk = make_desk(partitions=1)
    desk.market()
    desk.trades(*synthetic_messages(4), b"<broken")

    def reason(told, **fields):
        desk.close_day(record_headers=told, program=program_settings("usd-libor"), **fields)
        desk.run("conversion", changes=json.loads(DEPLOYED_CONTROLS))
        return getattr(desk.cycles()[-1].verdict, "reason", None)

    forged = Approval(preview=0, totals=Totals())
    assert "there is no preview 0" in reason({"rehearsal": "made up"}, approval=forged)
    assert "needs an approval" in reason({"by": "ann"})
    request_preview(desk.bus, desk.catalogue, PRIMARY, {"by": "ann"}, program=program_settings("usd-libor"))
    desk.run("conversion", changes=json.loads(DEPLOYED_CONTROLS))
    approval = Approval(preview=0, totals=read_previews(desk.bus, desk.catalogue)[0].totals)
    assert "must say who" in reason({}, approval=approval)
    assert "somebody else must approve" in reason({"by": "Ann", "override": "known"}, approval=approval)
    assert "is NO GO" in reason({"by": "bob"}, approval=approval)
    before, hold = current_cutoffs(desk.bus, desk.catalogue), [Hold("asked", firm="901")]
    change_holds(desk.bus, desk.catalogue, "hold", hold, "cat")
    assert "the holds changed" in reason(
        {"by": "bob", "override": "known"}, approval=approval, cutoffs=before
    )
    change_holds(desk.bus, desk.catalogue, "release", hold, "cat")
    assert not desk.records(CONFIRMATIONS)
    assert reason({"by": "bob", "override": "it is a test message"}, approval=approval) is None
    assert "NO GO overridden: it is a test message" in desk.cycles()[-1].started.notes
    assert desk.records(CONFIRMATIONS)
