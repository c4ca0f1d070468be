"""What a close of the book of trades must know of those before it. Its verdict records that, as parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from hashlib import sha256

import msgspec
from pydantic import JsonValue

from conversion.controls import RESTATED_MARKET, Control
from conversion.discounting.program import DiscountingProgram
from conversion.swaps.program import SwapProgram
from pricing.errors import InputError
from pricing.terms import Adjustment
from services.closes.book.trades import LedgerDays
from services.closes.contract import Acceptance, Proposal
from topics.bus import has_topic
from topics.catalogue import BALANCES, CLAIMS, MARKET, REGISTER, TRADES
from topics.events.cycles import CycleStarted
from topics.reading.orders import PORT_ORDERS, balances_before

_LEDGER, _BANKED_TO, _OTHER_CURRENCIES = "ledger", "banked_to", "other_currencies"
_NAMED = 10
REVERSE = "reverse"  # among the parameters of a correction that undoes conversions: their trades' ids
DAY_KINDS = ("swaps", "discounting")  # of the closes that go through the whole book


class Earlier(msgspec.Struct, frozen=True, omit_defaults=True):
    days: LedgerDays
    restated: tuple[str, ...] = ()  # some of the market data that closes used, and that now has another value
    restated_since: date | None = None  # the first close that may have used any
    has_new_balances: bool = False
    intake: int = 0  # how many closes came before. It tells this close's news from theirs
    exchange: str = ""  # a digest of what the partitions' claims depend on, if they have any to exchange
    register_from: int = 0  # the last close's cut-off on `register`


def after_earlier_closes(
    accepted: Acceptance, proposal: Proposal, program: SwapProgram | DiscountingProgram
) -> Acceptance:
    own = [each for each in proposal.accepted if each.program.get("currency") == program.currency]
    days = [each.business_date for each in own if each.program["kind"] in DAY_KINDS]
    day, notes, controls = proposal.close.business_date, accepted.notes, accepted.controls
    banked_to = next_banking_day(program, days[-1]) if days else None
    earlier = Earlier(LedgerDays(min(days, default=None), max(days, default=None), banked_to))
    earlier = _with_restated(earlier, proposal, program, own, days)
    if len(proposal.cutoffs[TRADES.name]) > 1 and not has_topic(
        proposal.bus, proposal.catalogue.name(CLAIMS)
    ):
        notes = (
            *notes,
            "a transfer between partitions cannot be seen: `swapover topics create` adds `claims`",
        )
    if earlier.restated and proposal.program["kind"] in DAY_KINDS:
        advice = f"Only margin follows it until `swapover correct {earlier.restated_since}` is approved"
        controls = [
            *controls,
            Control(RESTATED_MARKET, "flagged", f"{'; '.join(earlier.restated)}. {advice}"),
        ]
    last_balances = proposal.last_day.cutoffs.get(BALANCES.name) if proposal.last_day else None
    if proposal.cutoffs.get(BALANCES.name) != last_balances and proposal.program["kind"] in DAY_KINDS:
        _check_balances(proposal, program.currency)
        earlier = msgspec.structs.replace(earlier, has_new_balances=True)
    PORT_ORDERS.before(
        proposal.bus, proposal.catalogue, proposal.cutoffs
    )  # one that cannot be read stops the close
    (register_from,) = (proposal.last_day.cutoffs if proposal.last_day else {}).get(REGISTER.name, (0,))
    earlier = msgspec.structs.replace(
        earlier, intake=len(proposal.accepted) + 1, exchange=_exchange(proposal), register_from=register_from
    )
    parameters: dict[str, JsonValue] = {
        **accepted.parameters,
        _LEDGER: msgspec.json.decode(msgspec.json.encode(earlier)),
    }
    if banked_to and banked_to < day and proposal.program["kind"] in DAY_KINDS:
        parameters[_BANKED_TO] = str(banked_to)  # for a worker of a release without a ledger
        notes = (*notes, skipped_days_note(banked_to))
    currencies = {str(each.program["currency"]) for each in proposal.accepted if "currency" in each.program}
    if others := currencies - {program.currency}:
        parameters[_OTHER_CURRENCIES] = [*sorted(others)]
    return replace(accepted, notes=notes, controls=controls, parameters=parameters)


def _exchange(proposal: Proposal) -> str:
    trades = proposal.cutoffs[TRADES.name]
    last = next((each for each in reversed(proposal.accepted) if each.program["kind"] in DAY_KINDS), None)
    has_news = tuple(trades) != (tuple(last.cutoffs[TRADES.name]) if last else (0,) * len(trades))
    if not (has_news and len(trades) > 1 and has_topic(proposal.bus, proposal.catalogue.name(CLAIMS))):
        return ""
    inputs = trades, [each.cycle for each in proposal.accepted], proposal.program
    return sha256(msgspec.json.encode(inputs, order="sorted")).hexdigest()[:32]


def next_banking_day(program: SwapProgram | DiscountingProgram, day: date) -> date:
    return program.calendars().move(day, Adjustment("NONE", (program.banking_centre,)), 1)


def skipped_days_note(first: date) -> str:
    return f"business days from {first} were skipped: this close pays what they would have"


def _with_restated(
    earlier: Earlier,
    proposal: Proposal,
    program: SwapProgram | DiscountingProgram,
    own: Sequence[CycleStarted],
    days: Sequence[date],
) -> Earlier:
    """What was flagged stays flagged until a correction has run."""
    if not days:
        return earlier
    # An auction or a reversal neither flags nor corrects.
    own = [each for each in own if each.program["kind"] != "auction" and REVERSE not in each.parameters]
    last, names, since = own[-1], list[str](), list[date]()
    if last.program["kind"] != "correction" and (flagged := earlier_closes(last)).restated_since:
        names, since = [*flagged.restated], [flagged.restated_since]
    indexes = {option.index.name for option in program.conventions.options.values()}
    for each in proposal.restated(last.cutoffs[MARKET.name][0]):
        used_on = [day for day in days if each.is_used_on(day)]
        if used_on and indexes & {each.name, each.name.rpartition("-")[0]}:
            names.append(each.detail)
            since.append(used_on[0])
    return Earlier(earlier.days, tuple(dict.fromkeys(names))[:_NAMED], min(since, default=None))


def _check_balances(proposal: Proposal, currency: str) -> None:
    for each in balances_before(proposal.bus, proposal.catalogue, proposal.cutoffs):
        if each.currency in (None, currency) and each.day > proposal.close.business_date:
            raise InputError(
                f"the opening balance of trade {each.trade_id} is of {each.day}, so no earlier day can be closed"
            )


def earlier_closes(started: CycleStarted) -> Earlier:
    if keeps_ledger(started):
        return msgspec.convert(started.parameters[_LEDGER], Earlier)
    # Such a release says only whether days were skipped. The close is finished as it would have paid.
    day = started.business_date
    banked_to = date.fromisoformat(str(started.parameters.get(_BANKED_TO, day)))
    return Earlier(LedgerDays(day, banked_to - timedelta(1), banked_to, covers_new_trades=False))


def restated_since(parameters: Mapping[str, JsonValue]) -> date | None:
    return msgspec.convert(parameters[_LEDGER], Earlier).restated_since


def keeps_ledger(started: CycleStarted) -> bool:
    return _LEDGER in started.parameters


def other_currencies(started: CycleStarted) -> frozenset[str]:
    """Those whose trades the close leaves to the programs that have closed them before."""
    found = started.parameters.get(_OTHER_CURRENCIES)
    return frozenset(map(str, found if isinstance(found, list) else ()))


def id_suffix(started: CycleStarted) -> str:
    """Programs in other currencies may close the same day, and their messages need other ids."""
    return f"-{started.program['currency']}" if other_currencies(started) else ""
