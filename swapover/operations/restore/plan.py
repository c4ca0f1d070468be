"""Which closes a restored namespace has as history, which it runs again, and which the operator must send again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from pricing.errors import InputError
from services.closes.kinds import books
from services.runtime.cycles import Cycle
from swapover.operations.restore.inventory import Inventory, Shortfall, close_in
from topics import headers
from topics.bus import Record
from topics.catalogue import CUT_OFF_TOPICS, Retention


@dataclass(slots=True)
class RestorePlan:
    closes: list[Record] = field(default_factory=list)  # for the new eod-close
    whole: list[Cycle] = field(default_factory=list)  # restored with all their output
    first_rerun: Cycle | None = None  # the first cycle to run again, which keeps its verdict
    notes: list[str] = field(default_factory=list)
    operator_steps: list[str] = field(default_factory=list)


def plan_restore(inventory: Inventory, *, run_again: bool, allow_gaps: bool) -> RestorePlan:
    """A copy that lagged lacks part of its last cycle. If it lacks part of an earlier one, the operator decides."""
    _check_history(inventory)
    plan = RestorePlan()
    for position, cycle in enumerate(inventory.cycles):
        if gaps := list(inventory.gaps(position)):
            is_old = any(later.state == "complete" for later in inventory.cycles[position + 1 :])
            if not (is_old and allow_gaps and all(gap.is_for_firms for gap in gaps)):
                if is_old and not run_again:
                    raise _old_gap(cycle, gaps[0])
                break
            plan.operator_steps.append(f"The close of {cycle.business_date} stands, but {gaps[0].what}.")
        plan.whole.append(cycle)
    plan.closes = inventory.closes[: len(plan.whole)]
    if started := [cycle.started for cycle in plan.whole if cycle.started]:
        counted = {book.topic.name for book in books()}  # `Inventory.gaps` has checked these topics
        plan.operator_steps += [
            f"{topic} ends before the last close's cut-off: send its latest records again."
            for topic in inventory.unreached(started[-1].cutoffs)
            if topic not in counted
        ]
    _plan_the_rest(inventory, plan)
    return plan


def _check_history(inventory: Inventory) -> None:
    for topic, streams in inventory.streams.items():
        for stream in streams:
            if stream.start and topic.retention is Retention.FOR_EVER:
                raise InputError(
                    f"the tape lacks the records of {stream.place} before offset {stream.start}: restore the tape of "
                    "`swapover archive`"
                )


def _old_gap(cycle: Cycle, gap: Shortfall) -> InputError:
    return InputError(
        f"the close of {cycle.business_date} is not the last, yet {gap.what}. Check that the copy took every topic, "
        "with isolation.level=read_committed. With --run-again the workers run that close and all later ones again"
        + (", and --allow-gaps goes without those messages" if gap.is_for_firms else "")
    )


def _plan_the_rest(inventory: Inventory, plan: RestorePlan) -> None:
    """Plan the closes that are not whole. Once one cannot run again as it did, no later close can."""
    is_broken = False
    for position in range(len(plan.whole), max(len(inventory.cycles), len(inventory.closes))):
        cycle = inventory.cycles[position] if position < len(inventory.cycles) else None
        record = inventory.closes[position] if position < len(inventory.closes) else None
        barrier = cycle.started if cycle else close_in(inventory.closes[position])
        if barrier is None:  # it was refused or would be, and did nothing
            continue
        name, unreached = f"The close of {barrier.business_date}", inventory.unreached(barrier.cutoffs)
        if record is None or unreached or is_broken:
            is_broken = True
            why = f"publish again what came last on {' and '.join(unreached)}, and " if unreached else ""
            plan.operator_steps.append(f"{name} cannot run as it did, and is left out: {why}send it again.")
            continue
        if cycle:
            gap = next(inventory.gaps(position), Shortfall("an earlier one does"))
            plan.notes.append(f"{name} will run again, with the same messages and ids, as {gap.what}.")
            plan.first_rerun = cycle if position == len(plan.whole) else plan.first_rerun
        plan.closes.append(_with_cutoffs(record, barrier.cutoffs))


def _with_cutoffs(record: Record, cutoffs: Mapping[str, Sequence[int]]) -> Record:
    """A close that left its cut-offs to the workers must run again at the ones that they fixed."""
    sent = close_in(record)
    if sent is None or sent.cutoffs == cutoffs:
        return record
    empty = ",".join(topic.name for topic in CUT_OFF_TOPICS if topic.name not in cutoffs)
    value = sent.model_copy(update={"cutoffs": cutoffs}).encode()
    return replace(record, value=value, headers={**record.headers, headers.EMPTY_INPUTS: empty})
