import json

import pytest

from services.runtime.previews import Preview, read_previews
from tests.bus_support import PRIMARY, synthetic_messages
from tests.delivery_support import close_a_night
from topics.catalogue import SDR


def test_only_a_cash_delivered_product_has_a_settlement_currency(make_desk):
    desk = make_desk(partitions=1)
    parties, _ = close_a_night(desk, 4)
    header, *rows = (parties / "upis.csv").read_text().splitlines()
    typed = [f"{row},{'CASH' if 'LIBOR' in row else 'PHYS'}" for row in rows]
    (parties / "upis.csv").write_text("\n".join([f"{header},delivery_type", *typed]))
    desk.run("sdr", parties=parties)
    records = [json.loads(each.value) for each in desk.records(SDR)]
    assert {
        (
            any("LIBOR" in leg.get("Floating rate index", "") for leg in each["Legs"]),
            leg["Settlement currency"],
        )
        for each in records
        for leg in each["Legs"]
    } == {(True, "USD"), (False, "")}


@pytest.mark.parametrize(
    ("changes", "has_priors", "is_warned"),
    [
        ([], True, True),
        (["sdr.strict_priors=true"], False, False),
        (["sdr.strict_priors=true", "sdr.new_trade_event=NOVA"], True, False),
    ],
)
def test_a_preview_names_the_priors_that_the_strict_reading_leaves_out(
    make_desk, changes, has_priors, is_warned
):
    desk = make_desk(partitions=1)
    desk.trades(*synthetic_messages(4))
    desk.market()
    desk.command("preview", PRIMARY, "--no-wait")
    desk.run("conversion", changes=changes)
    desk.close_day()
    desk.run(changes=changes)
    new = [json.loads(each.value) for each in desk.records(SDR) if each.headers["status"] == "NEWT"]
    assert {"Prior USI" in each for each in new} == {has_priors}
    (preview,) = read_previews(desk.bus, desk.catalogue)
    warned = [each.count for each in Preview.of(preview).remarks if each.heading == "sdr_strict"]
    assert warned == [len(new)] * is_warned
