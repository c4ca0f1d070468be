"""Futures and options as a kind of close."""

from services.closes.contract import Book, Kind, View
from services.closes.listed.book import stage_position
from services.closes.listed.files import ListedFiles
from services.closes.listed.job import ListedJobs, listed_program
from services.closes.listed.proof import ListedProof
from services.closes.listed.view import (
    PositionEvents,
    PositionNews,
    settlement_charts,
    settlement_day,
    transfers_due,
)
from topics.catalogue import POSITIONS

LISTED = Kind(
    name="listed",
    check_program=listed_program,
    book=Book(
        "listed",
        POSITIONS,
        lambda _: stage_position,
        lambda evidence: ListedProof(evidence).count_book(),
        news=PositionNews(),
    ),
    jobs=ListedJobs,
    files=ListedFiles(),
    proof=lambda evidence: ListedProof(evidence).count_events(),
    view=View(
        "position",
        "residual and premium",
        "Conversion",
        (PositionEvents(),),
        transfers_due,
        charts=settlement_charts,
        value_date=settlement_day,
    ),
)
