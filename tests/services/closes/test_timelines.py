"""The discounting, futures and swap programs, each through its whole timeline, in one namespace."""

from contextlib import closing

from conversion.swaps.netting.rules import NettingElection
from reports.inputs.programs import program_settings
from tests.bus_support import Desk, example
from tests.discounting_support import MONDAY, message
from tests.listed_support import position
from tests.services.closes.discounting import test_winners as weekend
from tests.services.closes.listed import days
from tests.services.closes.listed.test_timeline import instruct
from tests.services.closes.swaps.test_netting import swaps
from tests.swap_support import day, libor_leg, schedule, sofr_leg, trade, vanilla
from topics.events.netting import netting_message


def test_three_programs_run_their_timelines_in_one_namespace_and_reconcile(tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "all", tmp_path, partitions=2)) as desk:
        weekend.transition(desk)
        weekend.auction(desk)
        desk.close_day(MONDAY, program=weekend.STRICT)

        desk.market()
        dates = schedule("2023-01-17", "2028-01-17")
        basis = message(trade(sofr_leg(dates), libor_leg(dates), trade_id="501"))
        desk.trades(basis, example("ex11-zero-coupon"))
        desk.close_day(day("2023-03-24"))

        futures, held = program_settings("eurodollar"), position("ED 202309", 4)
        days.hold(desk, held)
        for each in (days.EVE, days.CONVERSION):
            days.settle(desk, each)
            instruct(desk, held, "customer", "13T12:00:00")
            desk.close_day(each, program=futures)

        desk.trades(*swaps("BLENDS", 601, "1@.03 1@.04 2@.06 -1@.035"))
        desk.bus.publish([netting_message(desk.catalogue, [NettingElection("BLENDS", "blending")])])
        desk.close_day(day("2023-04-21"))
        desk.close_day(day("2023-07-03"))
        desk.trades(message(vanilla("2023-07-07", "2028-07-07", trade_id="701", cleared="2023-07-05")))
        desk.close_day(day("2023-07-05"))
        desk.run()

        cycles = desk.cycles()
        assert [each.state for each in cycles] == ["complete"] * 9
        friday, sale, monday, split, eve, converted, primary, secondary, daily = (
            each.totals for each in cycles
        )
        assert sale.cash["winners_payments"] == sale.cash["auction_charges"] > 0
        assert monday.cash["adjustments_paid"] == friday.cash["adjustments"]
        assert split.outcomes["split"] >= 1
        assert (eve.outcomes, converted.outcomes) == ({"deferred": 1}, {"converted": 1})
        assert (primary.outcomes["blended"], primary.counts["lines_saved"]) == (4, 2)
        assert (secondary.outcomes["converted"] >= 1, daily.outcomes["converted"]) == (True, 1)
        findings = desk.findings()
        assert [example for finding in findings for example in finding.examples] == []
        assert len([each for each in findings if each.items]) >= 9
        assert desk.breaks_by_night() == []
