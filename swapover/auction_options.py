"""The terms of an auction, on files and on the bus."""

from datetime import date
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from swapover.options import parse_day

if TYPE_CHECKING:
    from conversion.discounting.auction import AuctionTerms


class AuctionStyle(StrEnum):
    DUTCH = "dutch"
    SINGLE = "single"


def _parse_number(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise typer.BadParameter(f"{text!r} is not a number") from None


Style = Annotated[
    AuctionStyle,
    typer.Option(help="dutch: all winners get the last price filled. single: the best bid takes all."),
]
AuctionDay = Annotated[
    date | None,
    typer.Option("--date", parser=parse_day, metavar="DAY", help="By default, the day after the transition."),
]
Slices = Annotated[int, typer.Option(metavar="N", help="How many equal slices the portfolio is cut into.")]
LossLimit = Annotated[
    Decimal,
    typer.Option(parser=_parse_number, metavar="X", help="The most an account pays, per unit of gross DV01."),
]


def auction_terms(style: AuctionStyle, slices: int, loss_limit_bp: Decimal) -> "AuctionTerms":
    from conversion.discounting.auction import AuctionTerms

    terms = AuctionTerms("dutch" if style is AuctionStyle.DUTCH else "single", slices, loss_limit_bp)
    terms.check()
    return terms
