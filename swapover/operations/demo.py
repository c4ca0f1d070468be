"""A synthetic, matched book through every service on a tape, to the primary conversion's preview and approval."""

import shutil
import threading
from contextlib import closing
from datetime import date
from pathlib import Path

from conversion.swaps.program import SwapProgram
from pricing.errors import InputError
from reports.inputs.programs import load_program
from reports.inputs.sources import list_sources
from services.closes.book.standalone import Progress
from services.closes.contract import Exported
from services.closes.export import export_cycles
from services.closes.readiness import Readiness, readiness_of
from services.lineup import service_types
from services.runtime.cycles import Cycle
from services.runtime.loop import run_services
from services.runtime.previews import Preview
from services.runtime.service import ServiceSettings
from swapover.operations import feed
from swapover.operations.orders import Signature, approve, latest_preview, request_preview
from swapover.operations.status import read_cycles
from swapover.synthetic.book import SyntheticBook
from swapover.synthetic.files import write_synthetic
from swapover.synthetic.market import closes
from topics.events.market import market_messages
from topics.settings import BusSettings

TAPE = "demo.tape"
_SEED = 1


def run_demo(
    program: str, swaps: int, folder: Path, progress: Progress
) -> tuple[list[Cycle], Readiness, Exported]:
    """The last close is exported into `folder`, beside the tape, the inputs and every day's reports."""
    book = SyntheticBook(load_program(SwapProgram, program), _SEED, matched=True)
    _clear(folder)
    inputs, connection = folder / "input", BusSettings(bus=str(folder / TAPE), namespace="swapover")
    settings = ServiceSettings(
        program=program, state=folder / "state", reports=folder / "reports", parties=inputs / "market"
    )
    catalogue = connection.catalogue
    with closing(connection.open(create=True)) as bus:
        with progress("Generating", swaps) as advance:
            write_synthetic(book, swaps, inputs, False, advance)
        feed.create_topics(bus, catalogue)
        bus.publish(market_messages(catalogue, book.market))
        sources = list_sources([inputs / "trades"])
        bus.publish(message for source in sources for message in feed.source_messages(catalogue, source))

        def work(title: str, closes: int) -> None:
            with progress(title, swaps * closes) as advance:
                services = [service(bus, catalogue, settings) for service in service_types("all")]
                run_services(services, connection, threading.Event(), until_idle=True, advance=advance)

        *earlier, night = _days(book.program)
        for day in earlier:
            feed.close_day(bus, catalogue, day)
        request_preview(bus, catalogue, night, Signature("the demo's preparer").headers)
        work("Closing and previewing", len(earlier))
        preview = latest_preview(bus, catalogue, night)
        readiness = readiness_of(preview, read_cycles(bus, catalogue)[0])
        approve(
            bus,
            catalogue,
            Preview.of(preview),
            Signature("the demo's approver", "the book is synthetic"),
            None,
        )
        work("Converting", 1)
        cycles, _ = read_cycles(bus, catalogue)
        with progress("Exporting", None) as advance:
            return cycles, readiness, export_cycles(bus, catalogue, cycles[-1:], folder, advance)


def _days(program: SwapProgram) -> list[date]:
    """The split, the eve of the primary conversion, and the night itself."""
    dates = program.dates
    eve = max(day for day in closes(program) if day < dates.primary)
    return sorted({dates.split or eve, eve, dates.primary})


def _clear(folder: Path) -> None:
    if (folder / TAPE).exists():
        shutil.rmtree(folder)
    elif folder.exists() and any(folder.iterdir()):
        raise InputError(
            f"{folder} is not empty, and no earlier demo made it: choose another folder with --out"
        )
    folder.mkdir(parents=True, exist_ok=True)
