"""The cycles so far, for people and as JSON."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from typing import Any

from conversion.outcomes import WOULD_BE_HELD, scope_lines
from pricing.errors import InputError
from services.closes.readiness import Readiness, readiness_of
from services.runtime.cycles import Cycle, CycleLog, summary_of
from services.runtime.previews import last_run, read_previews
from services.runtime.service import current_cutoffs, group_lag
from swapover.terminal import printable
from topics.bus import Bus, BusError, BusInterruptedError
from topics.catalogue import CONVERSIONS, POSITIONS, TRADES, Catalogue
from topics.events.base import as_json
from topics.events.cycles import read_close
from topics.events.discounting import auction_news
from topics.events.holds import HoldChanged
from topics.events.netting import netting_news
from topics.reading.orders import holds_before

STATUS_FORMAT = 1
_CASH_SHOWN = (
    "compensation",
    "residual",
    "premium",
    "adjustments",
    "adjustments_paid",
    "corrections",
    "caught_up",
)
_PATIENCE_S = 2.0  # a worker that died may have left a transaction open, and a status should not wait for it


@dataclass(frozen=True, slots=True)
class NamespaceStatus:
    namespace: str
    cycles: list[Cycle]
    is_current: bool
    trades_lag: int
    positions_lag: int
    sdr_backlog: int
    holds: list[HoldChanged]
    previews: list[Readiness]  # those since the last close
    hold_fault: str | None  # why the holds cannot be told, and closes are refused

    def as_json(self) -> dict[str, Any]:
        return {
            "format": STATUS_FORMAT,
            "namespace": self.namespace,
            "current": self.is_current,
            "trades_lag": self.trades_lag,
            "positions_lag": self.positions_lag,
            "sdr_backlog": self.sdr_backlog,
            "cycles": [cycle_json(cycle, time.time()) for cycle in self.cycles],
            "holds": [asdict(each.hold) | {"by": each.by} for each in self.holds],
            "hold_fault": self.hold_fault,
            "previews": [as_json(asdict(each) | {"remarks": None}) for each in self.previews],
        }

    def lines(self) -> Iterator[str]:
        yield from map(cycle_line, self.cycles)
        if not self.cycles:
            yield f"No close has been sent in {self.namespace}."
        for each in self.previews:
            verdict = "go" if each.go else "; ".join(each.obstacles)
            yield printable(
                f"{each.business_date}  preview {each.preview}  {each.state}, asked for by {each.by}: {verdict}"
            )
        if self.hold_fault:
            yield printable(f"The holds are not known, so closes are refused: {self.hold_fault}")
        for change in self.holds:
            yield printable(f"Held by {change.by}: {change.hold}: {change.hold.reason}")
        if self.trades_lag or self.positions_lag or self.sdr_backlog:
            positions = f" {self.positions_lag:,} on positions," if self.positions_lag else ""
            yield (
                f"Lag in offsets: {self.trades_lag:,} on trades,{positions} "
                f"{self.sdr_backlog:,} at the SDR reporter."
            )
        if not self.is_current:
            yield "A transaction is still open or the broker is slow, so a partition may be further on than this shows."


def read_cycles(bus: Bus, catalogue: Catalogue, patience_s: float | None = None) -> tuple[list[Cycle], bool]:
    """Every cycle, and whether the log could be read to its end."""
    with closing(CycleLog(bus, catalogue)) as cycle_log:
        is_current = cycle_log.catch_up(patience_s)
        if not is_current and patience_s and cycle_log.is_unheard():
            is_current = cycle_log.catch_up()
        if not is_current and not any(each.verdict for each in cycle_log.cycles) and cycle_log.is_unheard():
            raise BusInterruptedError(
                f"the cycles of {catalogue.namespace} could not be read in {bus.timeout_s:g} s: the broker is slow "
                "or away, or a transaction is still open"
            )
        return cycle_log.cycles, is_current


def read_status(bus: Bus, catalogue: Catalogue, patience_s: float | None = _PATIENCE_S) -> NamespaceStatus:
    cycles, is_current = read_cycles(bus, catalogue, patience_s)
    closed_ms = last.close.timestamp_ms if (last := last_run(cycles)) else 0
    previews = [
        each for each in read_previews(bus, catalogue, _PATIENCE_S) if each.close.timestamp_ms > closed_ms
    ]
    try:
        holds, hold_fault = holds_before(bus, catalogue, current_cutoffs(bus, catalogue)), None
    except BusError:
        raise
    except InputError as error:
        holds, hold_fault = [], str(error)
    return NamespaceStatus(
        catalogue.namespace,
        cycles,
        is_current,
        holds=holds,
        hold_fault=hold_fault,
        previews=[readiness_of(each, cycles) for each in previews],
        trades_lag=sum(group_lag(bus, catalogue, "conversion", [TRADES]).values()),
        positions_lag=sum(group_lag(bus, catalogue, "conversion", [POSITIONS]).values()),
        sdr_backlog=sum(group_lag(bus, catalogue, "sdr", [CONVERSIONS]).values()),
    )


def cycle_json(cycle: Cycle, now_s: float) -> dict[str, Any]:
    partitions = [event for _, event in sorted(cycle.latest.items())]
    progress = {
        "complete": cycle.state == "complete",
        "elapsed_s": round(cycle.elapsed_s(now_s), 3),
        "remaining_s": cycle.remaining_s(now_s),
        "window_at_risk": cycle.window_at_risk(now_s),
        "partitions": [
            each.model_dump(include={"partition", "type", "stage", "done", "total"}) for each in partitions
        ],
    }
    return as_json(asdict(summary_of(cycle)) | progress)


def cycle_line(cycle: Cycle) -> str:
    summary, totals = summary_of(cycle), cycle.totals
    start = f"{summary.business_date or 'unreadable'}  cycle {summary.cycle}  {summary.state}"
    if not cycle.started:
        return f"{start}: {summary.reason}" if cycle.verdict else f"{start} for the conversion service"
    facts = [f"{count:,} {outcome}" for outcome, count in totals.outcomes.items()]
    if count := totals.counts.get(WOULD_BE_HELD):
        facts.append(f"{count:,} would be held on the conversion date")
    facts += [f"{name} {totals.cash[name]:,}" for name in _CASH_SHOWN if totals.cash.get(name)]
    facts += (
        [f"the house's net cash {summary.house_net_cash:,}"] if summary.house_net_cash is not None else []
    )
    facts += [f"{count:,} new trades" for count in [totals.counts.get("new_trades")] if count]
    facts += auction_news(totals) + netting_news(totals)
    if cycle.state == "running":
        at_risk = ", window at risk" * cycle.window_at_risk(time.time())
        start += f", {cycle.done:,} of {cycle.total:,}{at_risk}"
    return f"{start}: {', '.join(facts) or 'no trades'}" + "".join(
        f"\n    {printable(note)}" for note in (*scope_lines(totals.counts), *summary.notes)
    )


def own_program(cycles: Sequence[Cycle]) -> Mapping[str, Any] | None:
    """The conversion service's own program, as recorded by the last close that carried no program."""
    own = [
        each.started.program
        for each in cycles
        if each.started and read_close(each.close.value, each.close.address).program is None
    ]
    return own[-1] if own else None
