"""A close of swaps: whether it may run, and its stages."""

from collections.abc import Callable, Sequence

from conversion.programs import check_settings
from conversion.swaps.netting.rules import NettingElection
from conversion.swaps.program import SwapProgram
from services.closes.book.arrivals import arrival_stages
from services.closes.book.booking import is_own
from services.closes.book.earlier_closes import after_earlier_closes
from services.closes.book.exchange import Exchange
from services.closes.book.stages import BookClose, Converting
from services.closes.contract import (
    Acceptance,
    CloseContext,
    ProgramKeys,
    Proposal,
    Stage,
    acceptance,
)
from services.closes.issuer import issuing
from services.closes.jobs import PerCycle
from services.closes.swaps.closer import SwapCloser
from services.closes.swaps.netting import Netting
from topics.catalogue import TRADES
from topics.reading.orders import netting_before


def swap_program(settings: ProgramKeys) -> SwapProgram:
    return check_settings(SwapProgram, settings, str(settings.get("name")))


def swap_stages(
    close: BookClose, closer: Callable[[], SwapCloser], elections: Callable[[], Sequence[NettingElection]]
) -> list[Netting | Converting[SwapCloser]]:
    """Those after booking, for the bus and the files alike."""
    return [Netting(close, closer, elections), Converting(close, closer)]


class SwapJobs:
    def __init__(self) -> None:
        self._closers = PerCycle(_closer)  # so that partitions share curves and conventions
        self._exchange = Exchange()

    def accept(self, proposal: Proposal) -> Acceptance:
        day, program = proposal.close.business_date, swap_program(proposal.program)
        closer = SwapCloser(program, proposal.market, day, proposal.close.timestamp)
        dates, last = program.dates, proposal.last_day
        has_new_trades = last is None or last.cutoffs[TRADES.name] != proposal.cutoffs[TRADES.name]
        is_due = proposal.reaches(dates.split, dates.primary, dates.secondary) or (
            day > dates.last and has_new_trades
        )
        is_due |= bool(netting_before(proposal.bus, proposal.catalogue, proposal.cutoffs))
        accepted = acceptance(
            program.close, day, closer.timestamp, controls=closer.controls(), is_due_to_book=is_due
        )
        return after_earlier_closes(accepted, proposal, program)

    def stages(self, context: CloseContext) -> list[Stage]:
        def elections() -> list[NettingElection]:
            standing = netting_before(context.bus, context.catalogue, context.started.cutoffs)
            return [each for each in standing if is_own(context, each.account)]

        close = BookClose.on_bus(context)
        return [
            *arrival_stages(context, close, swap_program(context.started.program), self._exchange),
            *swap_stages(close, self._closers.lazily(context), elections),
        ]


def _closer(context: CloseContext) -> SwapCloser:
    started = context.started
    return SwapCloser(
        issuing(swap_program(started.program), context.issuer),
        context.market(),
        started.business_date,
        started.timestamp,
        context.holds,
        context.bus.max_record_bytes,
    )
