"""A conversion night with all that can befall it, and every service running, delivery included."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from types import SimpleNamespace

from conversion.holds import Hold
from services.closes.corrections.job import correction_of
from services.lineup import service_types
from services.runtime.loop import run_services
from services.runtime.previews import Preview
from services.runtime.service import ServiceSettings
from services.submissions.batches import next_batch
from swapover.operations import dead_letters, orders
from swapover.synthetic.book import SyntheticBook
from swapover.synthetic.files import write_synthetic
from tests.bus_support import EVE, PRIMARY, synthetic_book
from tests.dashboard_support import watching
from tests.delivery_support import LAPSED_LEI, changed_parties, read_lives
from tests.discounting_support import message
from tests.market_slips import curve_times
from tests.repository import StandInRepository
from tests.swap_support import converter, vanilla
from tests.waiting import eventually

EVE_CYCLE, NIGHT, CORRECTION = range(3)
REASONS = "valuation disputed, ticket 4711", "valuation disputed, ticket 4712"
BOOK = SyntheticBook(synthetic_book().program, seed=7, matched=True)
SWAPS = 24
_DESTINATIONS = """
recipient = [{{name = "here", firm = "{0}", to = "here"}}, {{name = "away", firm = "{1}", to = "away"}}]
repository = {{to = "sdr", answers = "../answers", answers_every_s = 0.5}}
"""


def hold(desk, kind, by, reason, **ids):
    orders.change_holds(desk.bus, desk.catalogue, kind, [Hold(reason, **ids)], by)


def preview(desk, day, **fields):
    number = orders.request_preview(desk.bus, desk.catalogue, day, {"by": "pat"}, **fields)
    return Preview.of(orders.await_preview(desk.bus, desk.catalogue, number, lambda count: None))


def approve(desk, shown):
    orders.approve(desk.bus, desk.catalogue, shown, orders.Signature("alex", "read by risk"), None)


@contextmanager
def running(desk, **chosen):
    stop = threading.Event()
    settings = ServiceSettings(
        program="usd-libor", state=desk.state, reports=desk.folder / "reports", **chosen
    )
    with closing(desk.settings.open()) as bus, ThreadPoolExecutor(1) as pool:
        services = [kind(bus, desk.catalogue, settings) for kind in service_types("all", delivers=True)]
        ended = pool.submit(run_services, services, desk.settings, stop)
        try:
            yield
        finally:
            stop.set()
        ended.result(120)


@contextmanager
def busy_night(desk):
    """The eve, the approved night on a wrong curve, and its correction. Two trades are held, and one LEI has lapsed."""
    folder = desk.folder
    results, _ = converter().convert([BOOK.trade(number) for number in range(0, 200, 2)])
    later = 2 * next(number for number, each in enumerate(results) if each.outcome == "deferred")
    due = [each.trade for each in results[: SWAPS // 2] if each.trade.usi and each.outcome == "converted"]
    held, sound = due[:2], due[2]
    lapsed = next(each for each in due[3:] if each.origin == "CUST" and each.firm != sound.firm)
    write_synthetic(BOOK, 0, folder / "book", False, lambda count: None)
    parties = changed_parties(folder / "book/market", folder / "parties", {lapsed.account: LAPSED_LEI})
    (folder / "delivery.toml").write_text(_DESTINATIONS.format(sound.firm, lapsed.firm))
    for name in ("here", "sdr", "answers"):
        (folder / name).mkdir()
    repository = StandInRepository(folder / "sdr", folder / "answers", [LAPSED_LEI])
    desk.market(curve_times(1.05))
    desk.trades(
        *(each.content for each in BOOK.messages(sorted({*range(SWAPS), later, later + 1}))),
        source="book.xml",
    )
    for name in ("open", "resent", "dismissed"):
        desk.trades(f"<{name}".encode(), source=f"{name}.xml")
    desk.close_day(EVE)
    with running(desk, parties=parties, delivery=folder / "delivery.toml"), watching(desk) as viewer:
        viewer.settled(EVE_CYCLE)
        _answer_letters(desk, sound)
        for trade, reason in zip(held, REASONS, strict=True):
            hold(desk, "hold", "pat", reason, trade=trade.trade_id)
        hold(desk, "hold", "sam", "a margin call", account=sound.account)
        hold(desk, "release", "alex", "it was met", account=sound.account)
        approve(desk, preview(desk, PRIMARY))
        viewer.settled(NIGHT)
        desk.market()
        approve(desk, preview(desk, PRIMARY, program=correction_of(PRIMARY, desk.cycles()[NIGHT:], None)))
        viewer.settled(CORRECTION)

        def is_answered():
            repository.answer()
            lives = read_lives(desk)
            return not (next_batch(lives, 1) or any(each.is_unanswered for each in lives.where("is_latest")))

        eventually(is_answered)
        yield SimpleNamespace(desk=desk, viewer=viewer, held=held, sound=sound, lapsed=lapsed)


def _answer_letters(desk, sound):
    bus, catalogue = desk.bus, desk.catalogue
    letters = {each.record.headers["source"]: each for each in dead_letters.dead_letters(bus, catalogue)}
    mended = message(vanilla(firm=sound.firm, account=sound.account))
    bus.publish(dead_letters.corrected(catalogue, letters["resent.xml"], mended, None))
    dead_letters.dismiss(bus, catalogue, [letters["dismissed.xml"].id], "sam", "only a test")
