from contextlib import closing

from msgspec.structs import replace

from services.submissions.batches import next_batch
from services.submissions.replies import match_replies
from tests.bus_support import DAY_AFTER, Desk
from tests.dashboard_support import watching
from tests.delivery_support import close_a_night, read_lives
from tests.waiting import eventually
from topics.events.submissions import SinceSet


def test_a_rejection_is_on_every_page_and_in_the_metrics(tmp_path):
    with closing(Desk(tmp_path / "tape", "night", tmp_path, partitions=1)) as desk:
        desk.run("sdr", parties=close_a_night(desk, 2)[0])
        with watching(desk) as viewer:
            assert "Nothing has been sent or answered" in viewer.get("/sdr").text
            lives = read_lives(desk)
            (tmp_path / "a.csv").write_text(
                f"id,status,reason\n{next(lives.where('1')).id},rejected,<b>lapsed"
            )
            desk.bus.publish(lives.messages(match_replies(lives, tmp_path / "a.csv").events()))
            total = eventually(lambda: viewer.ask("/sdr"))["total"]
            assert (total["states"]["rejected"], total["deadline"]) == (1, "2023-04-25T04:00:00Z")
            assert "&lt;b&gt;lapsed" in viewer.get("/sdr").text
            assert "rejected or overdue" in viewer.get("/dead-letters").text
            eventually(lambda: 'swapover_sdr_records{state="rejected"} 1.0' in viewer.get("/metrics").text)
            assert "swapover_sdr_deadline_seconds -" in viewer.get("/metrics").text


def test_a_record_is_waiting_until_it_is_sent_and_an_earlier_days_are_not_ours_to_count(desk):
    def shown():
        states = {each["state"] for each in viewer.trade(trade_id)["sdr_states"]}
        return viewer.ask("/cycles/0")["sdr"]["verdict"], states

    desk.run("sdr", parties=close_a_night(desk, 2)[0])
    lives = read_lives(desk)
    trade_id = next(lives.where("action = 'TERM'")).trade_id
    with watching(desk) as viewer:
        viewer.settled(0)
        eventually(lambda: shown() == ("open", {"waiting"}))
        desk.bus.publish(lives.messages([replace(next_batch(lives, 100), is_by_hand=True)]))
        eventually(lambda: shown() == ("sent", {"sent"}))
        desk.bus.publish(lives.messages([SinceSet(DAY_AFTER)]))
        eventually(lambda: shown() == ("reported_by_other_means", {"reported_by_other_means"}))
