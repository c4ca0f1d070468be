"""Whether a close runs. One partition decides and publishes that, so all reach the same verdict."""

import traceback
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import structlog
from pydantic import JsonValue

from conversion.programs import control_settings
from conversion.programs.editions import differing_keys
from pricing.dates.centres import calendars_digest
from pricing.errors import InputError
from services.closes.calendars import CALENDARS, check_calendars
from services.closes.contract import Acceptance, Jobs, ProgramKeys, Proposal
from services.closes.issuer import ISSUER, NO_ISSUER, check_issuer, house_lei, lacks_issuer
from services.closes.kinds import KINDS, kind_of
from services.conversion.approvals import RELEASE, RELEASE_PARAMETER, clear
from services.conversion.bad_records import bad_orders, new_letters
from services.conversion.control_floor import with_floor
from services.conversion.cutoffs import await_trades, fixed_cutoffs
from services.conversion.market_checks import implausible
from services.conversion.moved_dates import MOVED_FROM, as_moved_in, with_moved_dates
from services.runtime.cycles import DECIDING_PARTITION, Cycle
from services.runtime.dead_letters import dead_letter, record_id
from services.runtime.markets import LEFT_OUT, Markets, MarketSnapshot, left_out_of
from services.runtime.reference import ReferenceLog
from services.runtime.topic_checks import (
    UnsafeTopicsError,
    firm_faults,
    in_brief,
    refuse_unsafe,
    shared_faults,
)
from services.runtime.worker import Pace
from topics import headers
from topics.bus import Bus, BusError, Message, Record
from topics.catalogue import (
    MARKET,
    TRADES,
    Catalogue,
)
from topics.events.cycles import CycleRefused, CycleStarted, DayClosed, FeedCount, read_close
from topics.events.previews import PreviewStarted
from topics.formats import NewerFormatError
from topics.reading.orders import Cutoffs, dismissed_before, how_to_dismiss

_OF_ANY_CLOSE = (ISSUER, MOVED_FROM, *FeedCount.model_fields)  # parameters
_MAX_REASON_SHOWN = 10_000
log = structlog.get_logger()


@dataclass(slots=True)
class _Found:
    """What a verdict says of bad records, whether the close runs or not."""

    market_checked: int
    letters: list[Message] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Judge:
    bus: Bus
    catalogue: Catalogue
    partitions: int
    own_program: dict[str, JsonValue]
    markets: Markets
    references: ReferenceLog
    is_floor: bool = True  # whether anybody chose `own_program`, so that its controls bind every close
    takes_rehearsals: bool = False
    _jobs: dict[str, Jobs] = field(default_factory=dict)

    def decide(
        self,
        record: Record,
        earlier: Sequence[Cycle],
        *,
        is_preview: bool = False,
        gives_way: Callable[[], bool] = lambda: False,
    ) -> Generator[Pace, None, tuple[CycleStarted | CycleRefused, list[Message]]]:
        """The verdict, and dead letters for the bad records that it came upon. It yields while it waits for trades."""
        try:
            close = read_close(record.value, record.address)
        except InputError as error:
            return _refusal(record, None, str(error)), [dead_letter(self.catalogue, record, str(error))]
        verdicts = [cycle.verdict for cycle in earlier if cycle.verdict]
        accepted = [verdict for verdict in verdicts if isinstance(verdict, CycleStarted)]
        found = _Found(max((verdict.market_checked for verdict in verdicts), default=0))
        try:
            days = [each for each in accepted if kind_of(each.program).book.topic is TRADES]
            last_day = next((each for each in reversed(days) if kind_of(each.program).ends_a_day), None)
            yield from await_trades(self.bus, self.catalogue, close, last_day, gives_way)
            started = self._started(record, close, earlier, found, is_preview=is_preview)
            if (size := len(started.encode())) > self.bus.max_record_bytes:
                raise InputError(f"its program, holds and notes take {size:,} bytes, more than a record may")
            return started, found.letters
        except (BusError, OSError, MemoryError):
            raise  # These are no fault of the close, so the worker must try again.
        except InputError as error:
            reason = str(error)
        except Exception as error:
            # Nothing is booked yet. If the worker ended here, so would every worker that took its place.
            log.error("close_not_judged", close=record.address, exception=traceback.format_exc())
            reason = f"swapover failed in judging it, and the worker's log says where: {error!r}"
        return _refusal(record, close, reason, found.market_checked), found.letters

    def _started(
        self, record: Record, close: DayClosed, earlier: Sequence[Cycle], found: _Found, *, is_preview: bool
    ) -> CycleStarted:
        """Raises InputError to refuse the close."""
        accepted = [cycle.started for cycle in earlier if cycle.started]
        last = accepted[-1] if accepted else None
        is_rehearsal = headers.REHEARSAL in (earlier[0].close if earlier else record).headers
        warnings = self._check_topics()
        dated = with_moved_dates(self._program_of(close, is_rehearsal), close, self.own_program, accepted)
        program = dated.program
        _check_order(close, program, accepted)
        cutoffs = fixed_cutoffs(self.bus, self.catalogue, close, record, last)
        market = self._checked_inputs(cutoffs, last, found)
        proposal = Proposal(
            close,
            program,
            cutoffs,
            market.data,
            accepted,
            next(reversed(_days_of(program, accepted)), None),
            self.bus,
            self.catalogue,
            partial(self.markets.restated, market),
        )
        for other in KINDS:
            if other.book is kind_of(program).book:
                other.objection(proposal)
        acceptance = self._with_issuer(proposal, self.jobs(program).accept(proposal))
        # A rehearsal's previews were made in the namespace that it replays. But any sender can claim to be one.
        is_trusted = self.takes_rehearsals or not control_settings(self.own_program).require_approval
        clearance = clear(
            proposal,
            acceptance,
            record,
            earlier,
            is_preview=is_preview,
            is_replayed=is_rehearsal and is_trusted,
        )
        allowed = (*_OF_ANY_CLOSE, *kind_of(program).parameters)
        ignored = ", ".join(sorted(close.parameters.keys() - allowed))[:_MAX_REASON_SHOWN]
        left_out: list[JsonValue] = [*sorted(market.known.left_out)]
        started = CycleStarted(
            cycle=record.offset,
            partition=DECIDING_PARTITION,
            market_checked=found.market_checked,
            business_date=close.business_date,
            timestamp=acceptance.timestamp,
            cutoffs=cutoffs,
            program=program,
            parameters={
                **{name: value for name, value in close.parameters.items() if name in allowed},
                **dated.parameters,
                **acceptance.parameters,
                **({LEFT_OUT: left_out} if left_out else {}),
                CALENDARS: calendars_digest(),
                RELEASE_PARAMETER: RELEASE,
            },
            window_s=acceptance.window_s,
            window_end=acceptance.window_end,
            notes=(
                *warnings,
                *dated.notes,
                *acceptance.notes,
                *clearance.notes,
                *found.notes[:10],
                *[f"a close cannot state these parameters, so they are ignored: {ignored}"] * bool(ignored),
            ),
            holds=clearance.holds,
        )
        if not is_preview:
            return started
        follows = last.cycle if last else None
        return PreviewStarted(
            **dict(started), follows=follows, controls=tuple(clearance.controls), release=RELEASE
        )

    def _program_of(self, close: DayClosed, is_rehearsal: bool) -> dict[str, JsonValue]:
        if close.program is None:
            return self.own_program
        kind_of(close.program).check_program(close.program)
        if not self.is_floor or (is_rehearsal and self.takes_rehearsals):
            return close.program
        return with_floor(close.program, self.own_program)

    def _checked_inputs(self, cutoffs: Cutoffs, last: CycleStarted | None, found: _Found) -> MarketSnapshot:
        """The market without its bad records. Those, and the bad orders, get their dead letters."""
        bus, catalogue, cutoff = self.bus, self.catalogue, cutoffs[MARKET.name][0]
        known, records = self.markets.since(last, cutoff)
        failed, orders = implausible(records, known.fixings), list(bad_orders(bus, catalogue, cutoffs))
        left_out = {bad.offset for bad, _ in failed}.union(left_out_of(last) if last else ())
        market = self.markets.before(cutoff, left_out)
        unreadable = [(bad, error) for bad, error in market.unreadable if bad.offset >= found.market_checked]
        found.letters += [dead_letter(catalogue, bad, str(error)) for bad, error in unreadable]
        found.letters += new_letters(bus, catalogue, [*failed, *orders])
        found.market_checked = max(found.market_checked, cutoff)
        found.notes += [str(error)[:_MAX_REASON_SHOWN] for _, error in (*unreadable, *failed)]
        # A newer release's record is real data, and perhaps a correction, so no close goes without it unawares.
        for bad, fault in (*unreadable, *self.references.unread()):
            name = record_id(catalogue, bad)
            if isinstance(fault, NewerFormatError) and name not in dismissed_before(bus, catalogue, cutoffs):
                raise InputError(f"{fault}. Or else {how_to_dismiss(name)}")
        return market

    def _with_issuer(self, proposal: Proposal, acceptance: Acceptance) -> Acceptance:
        """Add the LEI that UTIs are issued under. A replayed close names the LEI that it first had."""
        if not kind_of(proposal.program).sdr:
            return acceptance
        lei = proposal.close.parameters.get(ISSUER, house_lei(self.references.latest()))
        check_issuer(lei)
        if acceptance.is_due_to_book and lacks_issuer(proposal.program, lei):
            return replace(acceptance, notes=(*acceptance.notes, NO_ISSUER))
        return replace(acceptance, parameters={**acceptance.parameters, ISSUER: lei}) if lei else acceptance

    def check_program(self, cycle: Cycle, started: CycleStarted) -> None:
        """Stop a worker that was given another program or other calendars than the cycle began under."""
        check_calendars(started)
        keys = ", ".join(differing_keys(started.program, as_moved_in(started, self.own_program))[:5])
        if keys and read_close(cycle.close.value, cycle.close.address).program is None:
            raise InputError(
                f"the close of {cycle.business_date} began under program {started.program.get('name')}, "
                f"and this worker's differs in {keys}: give every worker the same --program and --set"
            )

    def jobs(self, program: ProgramKeys) -> Jobs:
        kind = kind_of(program)
        if kind.name not in self._jobs:
            self._jobs[kind.name] = kind.jobs()
        return self._jobs[kind.name]

    def _check_topics(self) -> list[str]:
        """Returns warnings about the topics. Raises InputError if a topic that all firms share is unsafe."""
        try:
            warnings = refuse_unsafe(shared_faults(self.bus, self.catalogue))
        except UnsafeTopicsError as error:
            raise InputError(str(error)) from None  # it refuses the close, and does not end the worker
        return in_brief([*warnings, *firm_faults(self.bus, self.catalogue, writing=True)])[:10]


def _days_of(program: ProgramKeys, accepted: Sequence[CycleStarted]) -> list[CycleStarted]:
    """The closes that ended a day of the same part of the same book."""
    book = kind_of(program).book
    kinds = [kind_of(started.program) for started in accepted]
    return [
        started
        for started, its in zip(accepted, kinds, strict=True)
        if its.book is book and its.ends_a_day and book.part(started.program) == book.part(program)
    ]


def _check_order(
    close: DayClosed, program: Mapping[str, JsonValue], accepted: Sequence[CycleStarted]
) -> None:
    kind = kind_of(program)
    if kind.amends:
        return
    alike = (
        _days_of(program, accepted)
        if kind.ends_a_day
        else [s for s in accepted if kind_of(s.program) is kind]
    )
    days = [started.business_date for started in alike]
    if close.business_date in days and not close.looks_ahead:
        raise InputError(f"{close.business_date} is already closed: a repeated close does nothing")
    if days and close.business_date < days[-1]:
        raise InputError(f"{close.business_date} is out of order: {days[-1]} is already closed")


def _refusal(record: Record, close: DayClosed | None, reason: str, market_checked: int = 0) -> CycleRefused:
    return CycleRefused(
        cycle=record.offset,
        partition=DECIDING_PARTITION,
        market_checked=market_checked,
        business_date=close.business_date if close else None,
        reason=reason[:_MAX_REASON_SHOWN],
    )
