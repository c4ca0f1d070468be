"""A cycle in brief: how far it has got, whether it will make its window, and whether it reconciles."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from conversion.programs import currency_of
from services.closes.kinds import kind_of
from services.dashboard.checks import Check, Verdict, checks_of, verdict_of
from services.dashboard.follower import Snapshot
from services.dashboard.index import INCOMPLETE_SDR, MESSAGES
from services.dashboard.queries import Index
from services.runtime.cycles import MAIN_STAGE, Cycle, CycleSummary, summary_of
from services.runtime.previews import approved_by
from topics import headers
from topics.catalogue import SDR

STALLED_AFTER_S = 60


@dataclass(frozen=True, slots=True)
class Timing:
    """Times are in the program's time zone."""

    closed_at: datetime
    started_at: datetime | None
    finish_at: datetime | None  # expected, while the cycle runs
    deadline: datetime | None
    window: str | None
    elapsed_s: float
    remaining_s: float | None
    spare_s: float | None  # from the finish to the deadline: negative for an overrun
    per_second: float
    window_at_risk: bool
    stalled_s: float | None
    is_own_night: bool  # if not, it is given the window's length from its start


@dataclass(frozen=True, slots=True)
class PartitionProgress:
    partition: int
    stage: str
    done: int
    total: int


@dataclass(frozen=True, slots=True)
class CycleOverview(CycleSummary):
    stage: str
    rehearsal: str | None
    description: str
    noun: str
    cash_name: str
    main_step: str
    ends_a_day: bool
    has_sdr_records: bool
    currency: str
    timing: Timing
    partitions: list[PartitionProgress]
    sdr_due: int
    sdr_reported: int  # written to the sdr topic. It says nothing of the repository
    sdr_incomplete: int
    reconciliation: Verdict
    checks: list[Check]
    approved_preview: int | None
    is_dropped: bool  # the index keeps its totals, and none of its trades


def summarise(cycle: Cycle, index: Index, snapshot: Snapshot, now_s: float) -> CycleOverview:
    started, totals = cycle.started, cycle.totals
    view = kind_of(started.program).view if started else None
    program = started.program if started else {}
    checks = checks_of(cycle, view, index, snapshot) if view else []
    sent = index.totals(cycle.number, MESSAGES).counts
    partitions = [_partition(cycle, number) for number in range(cycle.partitions)]
    return CycleOverview(
        **asdict(summary_of(cycle)),
        stage=_stage(cycle, partitions),
        rehearsal=cycle.close.headers.get(headers.REHEARSAL),
        description=str(program.get("description", "")),
        noun=view.noun if view else "trade",
        cash_name=view.cash_name if view else "cash",
        main_step=view.main_step if view else "Conversion",
        ends_a_day=kind_of(program).ends_a_day if program else True,
        has_sdr_records=SDR in view.messages_due(totals) if view else True,
        currency=currency_of(program),
        timing=_timing(cycle, now_s),
        partitions=partitions,
        sdr_due=view.messages_due(totals).get(SDR, 0) if view else 0,
        sdr_reported=sent.get(SDR.name, 0),
        sdr_incomplete=sent.get(INCOMPLETE_SDR, 0),
        reconciliation=verdict_of(checks),
        checks=checks,
        approved_preview=approved_by(cycle) if started else None,
        is_dropped=bool(started) and cycle.number < snapshot.first_kept,
    )


def tonight(cycles: Sequence[Cycle]) -> Cycle | None:
    """The cycle that is running, or else the latest. A refusal counts only if its day has still to be closed."""
    if pending := [each for each in cycles if not each.has_ended]:
        return pending[0]
    closed = max((each.started.business_date for each in cycles if each.started), default=None)
    for cycle in reversed(cycles):
        if cycle.started or closed is None or (cycle.business_date or closed) > closed:
            return cycle
    return None


def _partition(cycle: Cycle, number: int) -> PartitionProgress:
    event = cycle.progress.get(number)
    if event is None:
        return PartitionProgress(number, "waiting", 0, 0)
    stage = event.stage.partition("-")[0]  # the rest is a count
    return PartitionProgress(
        number, "finished" if event.type == "finished" else stage, event.done, event.total
    )


def _stage(cycle: Cycle, partitions: list[PartitionProgress]) -> str:
    if cycle.state != "running":
        return cycle.state
    stages = [each.stage for each in partitions if each.stage not in ("waiting", "finished")]
    return MAIN_STAGE if MAIN_STAGE in stages or cycle.done else stages[0] if stages else "starting"


def _timing(cycle: Cycle, now_s: float) -> Timing:
    zone, window = _timetable(cycle)

    def moment(seconds: float | None) -> datetime | None:
        return None if seconds is None else datetime.fromtimestamp(round(seconds), zone)

    start_s = cycle.started_ms / 1000 if cycle.started and cycle.started_ms else None
    elapsed_s, deadline_s = cycle.elapsed_s(now_s), cycle.deadline_s
    remaining_s = 0.0 if cycle.state == "complete" else cycle.remaining_s(now_s)
    finish_s = None if start_s is None or remaining_s is None else start_s + elapsed_s + remaining_s
    quiet_s = now_s - (cycle.updated_ms or cycle.close.timestamp_ms) / 1000
    return Timing(
        closed_at=datetime.fromtimestamp(cycle.close.timestamp_ms // 1000, zone),
        started_at=moment(start_s),
        finish_at=moment(finish_s),
        deadline=moment(deadline_s),
        window=window,
        elapsed_s=elapsed_s,
        remaining_s=remaining_s,
        spare_s=None if deadline_s is None or finish_s is None else deadline_s - finish_s,
        per_second=cycle.rate(now_s),
        window_at_risk=cycle.window_at_risk(now_s),
        stalled_s=quiet_s if cycle.state in ("waiting", "running") and quiet_s > STALLED_AFTER_S else None,
        is_own_night=bool(
            cycle.started and cycle.started.window_end and cycle.started.window_end.timestamp() == deadline_s
        ),
    )


def _timetable(cycle: Cycle) -> tuple[tzinfo, str | None]:
    """The conversion service checked the program before it started the cycle."""
    times = cycle.started.program.get("close") if cycle.started else None
    if not isinstance(times, dict):
        return UTC, None
    start, end = (str(times[name])[:5] for name in ("window_start", "window_end"))
    return ZoneInfo(str(times["timezone"])), f"{start} to {end}"
