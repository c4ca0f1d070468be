"""The stages with which every close of the book starts on the bus. They bring the book up to the cut-offs."""

from conversion.discounting.program import DiscountingProgram
from conversion.swaps.program import SwapProgram
from services.closes.book.booking import Booking
from services.closes.book.exchange import Exchange
from services.closes.book.opening import OpeningBalances
from services.closes.book.ports import Ports
from services.closes.book.register_check import RegisterCheck
from services.closes.book.stages import BookClose
from services.closes.book.transfers import Transfers
from services.closes.contract import CloseContext, Stage


def arrival_stages(
    context: CloseContext, close: BookClose, program: SwapProgram | DiscountingProgram, exchange: Exchange
) -> list[Stage]:
    return [
        Booking(context, close.book),
        Transfers(context, close.book, exchange),
        OpeningBalances(context, close, program),
        Ports(context, close.book),
        RegisterCheck(context, close),
    ]
