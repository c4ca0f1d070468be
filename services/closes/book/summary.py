"""What a close on files adds up for its summary, and for its controls."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from conversion.controls import Control, book_controls, overridden, refuse_failures
from conversion.holds import Holds
from conversion.outcomes import FAULTS, future_hold
from conversion.programs import ControlSettings
from conversion.remarks import Heading, Remark, merged
from conversion.swaps.value_bridge import ValueBridge, value_bridge
from reports.catalogue import CONTROLS, Line
from services.closes.book.remarks import unmatched_holds
from services.closes.output.earlier_output import has_header
from topics.events.base import NET_CASH, Totals
from topics.events.conversions import TradeClosed, totals_of

_EXAMPLES_KEPT = 10


@dataclass(slots=True)
class CloseSummary:
    totals: Totals = field(default_factory=Totals)
    incomplete_sdr_records: int = 0
    holders: set[str] = field(default_factory=set)  # the accounts chosen in FpML that is not CME's
    faults: list[str] = field(default_factory=list)  # the first few trades held or rejected, now or when due
    remarks: list[Remark] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # about the close as a whole
    indicative: ValueBridge = field(default_factory=ValueBridge)  # of the swaps that convert at a later close

    def add(self, part: "CloseSummary") -> None:
        self.totals += part.totals
        self.indicative += part.indicative
        self.incomplete_sdr_records += part.incomplete_sdr_records
        self.faults = (self.faults + part.faults)[:_EXAMPLES_KEPT]
        self.remarks = merged([*self.remarks, *part.remarks])

    @classmethod
    def of(cls, events: Sequence[TradeClosed], holds: Holds) -> "CloseSummary":
        faults = [each for each in events if each.outcome in FAULTS or future_hold(each.outcome, each.reason)]
        covering = [
            Remark(Heading.HOLDS.key, str(hold))
            for each in events
            for hold in holds.covering(each.key, each.account or "", each.firm or "")
        ]
        return cls(
            totals_of(events),
            faults=list(map(_fault, faults[:_EXAMPLES_KEPT])),
            remarks=[*covering, *unmatched_holds(faults)],
            indicative=sum(
                (
                    value_bridge(each.result, only_indicative=True)
                    for each in events
                    if each.result and each.outcome != "converted"
                ),
                ValueBridge(),
            ),
        )

    def pass_controls(self, controls: Iterable[Control], accepts: Collection[str]) -> None:
        """Raises InputError if one fails."""
        self.controls += overridden(controls, accepts)
        refuse_failures(self.controls)

    def pass_book_controls(
        self, settings: ControlSettings, cash: Decimal, accepts: Collection[str]
    ) -> list[Line]:
        """`cash` is the accounts' compensation. Returns the record of every control that was overridden."""
        sums = {Heading.CASH: cash, Heading.SETTLEMENT: self.totals.cash_of(NET_CASH)}
        remarks = [*self.remarks, *(Remark(each.key, "every firm", amount=sums[each]) for each in sums)]
        self.pass_controls(book_controls(settings, self.totals.counts, remarks), accepts)
        rows = [(each.name, each.status, each.detail) for each in self.controls if each.status == "accepted"]
        return [CONTROLS.line(row[0], [row]) for row in rows]


def earlier_controls(folder: Path) -> list[Path]:
    path = folder / CONTROLS.name
    return [path] if has_header(path, CONTROLS) else []


def _fault(event: TradeClosed) -> str:
    """A rejected trade is mended where it stands, so that place is named."""
    place = f" in {event.source}" if event.trade_id and event.outcome == "rejected" else ""
    return f"{event.outcome} {event.trade_id or event.source}{place}: {event.reason}"
