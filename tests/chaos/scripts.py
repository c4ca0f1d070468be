"""What the feed and the operator do in each sort of night. At each yield, the services finish what was sent."""

from typing import NamedTuple

from conversion.discounting.results import Election
from services.closes.discounting.orders import elections_message
from services.closes.listed.inputs import instruction_messages
from tests import discounting_support as discounting
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, synthetic_book, synthetic_messages
from tests.listed_support import position
from tests.market_slips import curve_times
from tests.services.closes.discounting import weekend
from tests.services.closes.listed import days
from tests.services.closes.swaps.test_netting import ELECTIONS, TRADES
from tests.services.closes.swaps.test_netting import swaps as nettable
from topics.catalogue import POSITIONS
from topics.events.netting import netting_message


def approved(command, day, trial="preview"):
    command(trial, day, "--no-wait")
    yield
    command("approve", day, "--by", "the approver")
    yield


def swaps(desk, command, size):
    """With a hold, a wrong curve and its correction, and messages cut short, sent twice or sent too late."""
    book = synthetic_messages(size)
    early, late = book[: size * 3 // 4], book[size * 3 // 4 :]
    desk.market(curve_times(1.02))
    desk.trades(*early, *book[:3], *(message[:900] for message in book[:4]))
    desk.close_day(EVE)
    yield
    desk.trades(*late, book[3].replace(b">CLEARED<", b">TERMINATED<"), book[4][:2000])
    command("hold", "--trade", synthetic_book().trade(9).trade_id, "--reason", "in dispute")
    yield from approved(command, PRIMARY)
    desk.trades(*book[:3], *(message.replace(b">CLEARED<", b">TERMINATED<") for message in book[5:8]))
    desk.market()
    yield from approved(command, PRIMARY, "correct")
    desk.close_day(DAY_AFTER)
    yield


def approvals(desk, command, size):
    """Three days, each previewed in peace, so that the faults meet workers that send what they kept."""
    book = synthetic_messages(size * 3 // 5)
    desk.market()
    for number, day in enumerate((EVE, PRIMARY, DAY_AFTER)):
        desk.trades(*book[number::3], book[number][:900])
        yield from approved(command, day)


def netting(desk, command, size):
    """A set that takes several transactions, small sets in its bucket, and the remnants' conversion."""
    alike = " ".join(f"{1 + number % 3}@.03" for number in range(max(10, size // 2)))
    desk.market()
    desk.trades(*nettable("NETS", 100, f"1@.04 -1@.04 {alike} 1@.05 2@.05"), *TRADES[2:])
    desk.bus.publish([netting_message(desk.catalogue, ELECTIONS)])
    desk.close_day(EVE)
    yield
    desk.trades(*nettable("BLENDS", 1000, "1@.03 -2@.04 3@.061 " * 4))
    yield from approved(command, PRIMARY)
    desk.close_day(DAY_AFTER)
    yield


def futures(desk, command, size):
    """Deferred; converted but for those with no price; those mended, and late arrivals."""
    contracts = ["ED 202309", "ED 202306", "ED 202312"]
    book = [position(contracts[n % 3], n + 1, n % 4, account=f"A{n}") for n in range(size)]
    days.hold(desk, *book, *days.read_positions(days.POSITIONS).positions, days.SPLIT)
    desk.send(POSITIONS, b"{smudged", source="feed")
    days.settle(desk, days.EVE)
    desk.close_day(days.EVE)
    yield
    desk.bus.publish(instruction_messages(desk.catalogue, days.INSTRUCTIONS))
    days.settle(desk)
    yield from approved(command, days.CONVERSION)
    days.hold(desk, *(position("ED 202309", 2, account=f"L{n}") for n in range(size // 4)))
    days.settle(desk, days.CONVERSION, days.settlement("ED 202312", "95.5"))
    desk.close_day(days.MONDAY)
    yield


def discounting_weekend(desk, command, size):
    """The transition with its re-hedge, the auction, and the close that pays the adjustments."""
    accounts = max(5, size // 8)
    elections = [Election(f"ACC{number}", auction=True) for number in range(accounts) if number % 3]
    desk.market(discounting.MARKET)
    desk.trades(*discounting.book_messages(size // 2, accounts), discounting.swaption_message())
    desk.bus.publish([elections_message(desk.catalogue, elections)])
    yield from approved(command, discounting.FRIDAY)
    weekend.auction(desk)
    yield
    desk.close_day(discounting.MONDAY)
    yield


class Script(NamedTuple):
    name: str
    program: str
    steps: object
    outputs: tuple[str, ...]  # topics that it must write to
    spares_previews: bool = False


SCRIPTS = (
    Script("swaps", "usd-libor", swaps, ("previews", "confirmations", "sdr", "dead-letters", "submitted")),
    Script("futures", "eurodollar", futures, ("previews", "transfers", "dead-letters")),
    Script("discounting", "usd-discounting", discounting_weekend, ("previews", "confirmations", "sdr")),
    Script("approvals", "usd-libor", approvals, ("previews", "confirmations", "sdr"), spares_previews=True),
    Script("netting", "usd-libor", netting, ("previews", "confirmations", "sdr")),
)
