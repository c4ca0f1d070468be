"""Giving up a cycle that has started and booked nothing, so that it stops no later close."""

import time
from contextlib import ExitStack, closing

from msgspec.structs import replace

from pricing.errors import InputError
from services.conversion.service import ConversionService
from services.conversion.transactions import journal_message
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.service import check_layout
from topics import headers
from topics.bus import Bus, BusInterruptedError, Member, Place
from topics.catalogue import CYCLES, TRADES, Catalogue
from topics.events.cycles import CycleRefused, CycleStarted

_PAUSE_S = 0.05


def abandon(bus: Bus, catalogue: Catalogue, number: int, by: str, reason: str) -> None:
    """Every partition refuses the cycle, in one transaction. This process holds them all, so that none goes on."""
    partitions, trades = check_layout(bus, catalogue), Place(catalogue.name(TRADES), 0)
    group = catalogue.group(ConversionService.name)
    with ExitStack() as stack:
        member = stack.enter_context(closing(bus.join(group, trades.topic)))
        _await_all(member, partitions, 4 * bus.timeout_s)
        writers = [stack.enter_context(closing(member.writer(each))) for each in range(partitions)]
        log = stack.enter_context(closing(CycleLog(bus, catalogue)))
        if not log.catch_up():
            raise BusInterruptedError(f"{catalogue.name(CYCLES)} could not be read to its end")
        started = _abandonable(log.cycles, number)
        stamp = {
            headers.CYCLE: str(number),
            headers.BUSINESS_DATE: str(started.business_date),
            **headers.inherited(log.cycles[0].close.headers),
        }
        refusals = (
            CycleRefused(
                cycle=number,
                partition=partition,
                market_checked=started.market_checked,
                business_date=started.business_date,
                reason=f"it was abandoned by {by}: {reason}",
            )
            for partition in range(partitions)
        )
        messages = [journal_message(catalogue.name(CYCLES), each) for each in refusals]
        # With an offset in the transaction, the group refuses it if a worker has joined meanwhile.
        offsets = bus.starts([trades]) | bus.committed(group, [trades], settled=True, proven=True)
        writers[0].commit([replace(each, headers={**each.headers, **stamp}) for each in messages], offsets)


def _await_all(member: Member, partitions: int, patience_s: float) -> None:
    until = time.monotonic() + patience_s
    while not ((dealt := member.poll()) and len(dealt.partitions) == partitions):
        if time.monotonic() > until:
            raise InputError("a conversion worker still holds partitions: stop them all first")
        time.sleep(_PAUSE_S)


def _abandonable(cycles: list[Cycle], number: int) -> CycleStarted:
    cycle = next((each for each in cycles if each.number == number), None)
    if cycle is None or cycle.started is None or cycle.has_ended:
        raise InputError(f"cycle {number} is not running: see `swapover status`")
    if cycle.events.total() or cycle.totals.outcomes:
        raise InputError(f"cycle {number} has booked outcomes, which firms may have received: it must finish")
    if later := [each for each in cycles if each.number > number and each.verdict]:
        raise InputError(f"cycle {later[0].number} was judged as following cycle {number}, which must finish")
    if any(not each.has_ended for each in cycles if each.number < number):
        raise InputError(f"an earlier cycle than {number} has not ended")
    return cycle.started
