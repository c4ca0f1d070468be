"""A discounting close in the conversion service: whether it may run, and which elections it takes."""

from collections.abc import Mapping
from typing import Any

from conversion.discounting.elections import AccountKey, match_elections
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.results import Exposure
from conversion.programs import check_settings
from pricing.errors import InputError
from services.closes.book.arrivals import arrival_stages
from services.closes.book.booking import is_own
from services.closes.book.earlier_closes import after_earlier_closes
from services.closes.book.exchange import Exchange
from services.closes.book.stages import BookClose
from services.closes.contract import Acceptance, CloseContext, Proposal, Stage, acceptance
from services.closes.discounting.closer import DiscountingCloser
from services.closes.discounting.orders import elections_before
from services.closes.discounting.stages import MatchedElections, discounting_stages
from services.closes.issuer import issuing
from services.closes.jobs import PerCycle
from topics.events.cycles import CycleStarted


def discounting_program(settings: Mapping[str, Any]) -> DiscountingProgram:
    return check_settings(DiscountingProgram, settings, str(settings.get("name")))


def is_transition(started: CycleStarted) -> bool:
    if started.program["kind"] != "discounting":
        return False
    return started.business_date == discounting_program(started.program).dates.transition


class DiscountingJobs:
    def __init__(self) -> None:
        self._closers = PerCycle(_closer)  # so that partitions share the bumped curves
        self._exchange = Exchange()

    def accept(self, proposal: Proposal) -> Acceptance:
        day, program = proposal.close.business_date, discounting_program(proposal.program)
        _check_transition(proposal, program)
        closer = DiscountingCloser(program, proposal.market, day, proposal.close.timestamp)
        accepted = acceptance(
            program.close,
            day,
            closer.timestamp,
            controls=closer.controls(),
            is_due_to_book=day == program.dates.transition,
        )
        return after_earlier_closes(accepted, proposal, program)

    def stages(self, context: CloseContext) -> list[Stage]:
        close, program = BookClose.on_bus(context), discounting_program(context.started.program)

        def elect(exposures: Mapping[AccountKey, Exposure]) -> MatchedElections:
            standing, refused = elections_before(
                context.bus, context.catalogue, context.started.cutoffs, program.auction
            )
            matched, unknown = match_elections([e for e in standing if is_own(context, e.account)], exposures)
            return matched, [each for each in refused if is_own(context, each[0].account)] + unknown

        stages = discounting_stages(close, self._closers.lazily(context), program.dates.transition, elect)
        return [*arrival_stages(context, close, program, self._exchange), *stages]


def _check_transition(proposal: Proposal, program: DiscountingProgram) -> None:
    """The transition runs once, and is not skipped."""
    transition = program.dates.transition
    earlier = [each for each in proposal.accepted if each.program["name"] == proposal.program["name"]]
    done = [each.business_date for each in earlier if is_transition(each)]
    if proposal.close.business_date <= transition:
        if done:
            raise InputError(f"dates.transition is {transition}, but the transition ran on {done[0]}")
        elections_before(proposal.bus, proposal.catalogue, proposal.cutoffs, program.auction)
    elif earlier and not done:
        raise InputError(f"the transition has not run: close {transition} first, or move dates.transition")


def keep_transition(proposal: Proposal) -> None:
    """Once a transition is in hand, no other program may close its day or a later one first: that would skip it."""
    program, day = proposal.program, proposal.close.business_date
    earlier = [
        each
        for each in proposal.accepted
        if each.program["kind"] == "discounting" and each.program["currency"] == program.get("currency")
    ]
    if program["kind"] != "swaps" or not earlier:
        return
    waiting, last = discounting_program(earlier[-1].program), proposal.last_day
    transition = waiting.dates.transition
    if last and last.business_date < transition <= day:
        raise InputError(
            f"a close of {day} under {program.get('name')} would skip the discounting transition for good: send "
            f"`swapover close {transition} --program {waiting.name}` first, or move its dates.transition"
        )


def _closer(context: CloseContext) -> DiscountingCloser:
    started, program = context.started, issuing(discounting_program(context.started.program), context.issuer)
    return DiscountingCloser(
        program, context.market(), started.business_date, started.timestamp, context.holds
    )
