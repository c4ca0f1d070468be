"""A night with every kind of message, and a firm that books them as the manual says."""

import json
from collections import Counter
from decimal import Decimal

from conversion.swaps.netting.rules import NettingElection
from fpml.reading.documents import read_document
from tests.bus_support import DAY_AFTER, PRIMARY, synthetic_book
from tests.conversion.swaps.test_netting import variant
from tests.discounting_support import message
from tests.market_slips import curve_times
from tests.swap_support import libor_leg, rows_in, schedule, trade, vanilla
from topics.events.netting import netting_message

FIRM, IDLE_FIRM, OTHER_FIRM = "998", "777", "010"
HELD, REVERSED = "41", "42"


def swap(trade_id, account, scale=1, rate=".03", end="2028-01-17", firm=FIRM):
    ids = (("client_trade_id", f"OWN-{trade_id}"),)
    return variant(
        vanilla(termination=end),
        trade_id,
        scale,
        rate,
        account=account,
        firm=firm,
        origin="CUST",
        other_ids=ids,
    )


BOOK = [
    swap("11", "NETS"),
    swap("12", "NETS", -1),
    swap("21", "NETS", 1, end="2029-01-17"),
    swap("22", "NETS", 2, end="2029-01-17"),
    swap("31", "KEEPS", 3),
    swap(HELD, "KEEPS", 1, ".035"),
    swap(REVERSED, "OTHER", -2, ".04"),
    trade(
        libor_leg(schedule("2023-01-17", "2028-01-17", "6M"), pays=True),
        libor_leg(schedule("2023-01-17", "2028-01-17")),
        trade_id="BASIS-1",
        firm=FIRM,
        account="KEEPS",
    ),
]


def the_night(desk, after_converting=lambda: None):
    """Netting, a hold and a split on a wrong curve; its correction; a reversal; and the close that pays them."""
    desk.env["SWAPOVER_REPORTS"] = str(desk.folder / "reports")
    desk.command("topics", "create", "--firm", IDLE_FIRM)
    desk.market(curve_times(1.05))
    desk.trades(*map(message, [*BOOK, swap("91", "THEIRS", firm=OTHER_FIRM)]))
    desk.bus.publish([netting_message(desk.catalogue, [NettingElection("NETS", "netting")])])
    desk.command("hold", "--trade", HELD, "--reason", "the client disputes it")
    desk.close_day(PRIMARY)
    desk.run("conversion")
    after_converting()
    desk.market(synthetic_book().market)
    for order in (
        ("correct", PRIMARY),
        ("reverse", PRIMARY, "--trade", REVERSED, "--reason", "booked in error"),
    ):
        desk.command(*order, "--run")
        desk.command("approve", PRIMARY, "--run")
    desk.close_day(DAY_AFTER)
    desk.run()


def booked(documents):
    """The firm's open trades, by id, once it has booked these in order."""
    book = {each.trade_id: each for each in BOOK}
    for sent in (one for each in documents for one in read_document(each)):
        if sent.status == "TERMINATED":
            del book[sent.trade_id]
        else:
            assert (sent.trade_id in book) == (sent.status == "AMENDED"), sent.trade_id
            book[sent.trade_id] = sent
    return book


def cash_in(files):
    """By account, from closing records."""
    cash = Counter()
    for each in (each for file in files for each in json.loads(file.read_bytes())["cash"]):
        cash[each["account"]] += Decimal(each["amount"])
    return dict(cash)


def at_the_house(desk):
    """The firm's open trades with their accounts, and its cash by account, from the house's own export."""
    desk.command("export", "--out", "house")
    register = rows_in(desk.folder / "house", f"IRSTR_{FIRM}_{DAY_AFTER:%Y%m%d}_*")
    cash = Counter()
    for row in rows_in(desk.folder / "house", f"IRSCASH_{FIRM}_*"):
        cash[row["account"]] += Decimal(row["amount"] or 0)
    positions = {
        row["Cleared Trade ID"]: row["Position Account ID"] for row in register if row["Status"] == "CLEARED"
    }
    return positions, dict(cash)


def as_the_firm_has_it(documents, closing_records):
    return {name: each.account for name, each in booked(documents).items()}, cash_in(closing_records)
