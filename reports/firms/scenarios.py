"""Each account's value and compensation under each scenario."""

from dataclasses import dataclass, field
from decimal import Decimal

from conversion.outcomes import FAULTS, future_hold
from conversion.swaps.results import TradeResult
from conversion.swaps.value_bridge import ValueBridge, value_bridge
from reports.columns import ACCOUNT, CASH, ID, NUMBER, TEXT, Column, Columns


@dataclass(slots=True)
class ScenarioRow:
    scenario: str
    firm: str
    account: str
    book_value: Decimal = Decimal("0.00")  # of every trade that has a value, whether or not it converts
    bridge: ValueBridge = field(default_factory=ValueBridge)
    held: int = 0

    def add(self, result: TradeResult) -> str | None:
        """Returns the reason if the trade is held or rejected, now or when it is due."""
        self.book_value += result.mark.adjusted_npv if result.mark else 0
        for each in (result, *result.parts):
            if each.outcome in FAULTS or future_hold(each.outcome, each.reason):
                self.held += 1
                return each.reason
        self.bridge += value_bridge(result)
        return None


COLUMNS = Columns[ScenarioRow](
    Column("scenario", TEXT, lambda row: row.scenario),
    Column("firm", ID, lambda row: row.firm),
    Column("account", ACCOUNT, lambda row: row.account),
    Column("book_value", CASH, lambda row: row.book_value),
    Column("swaps", NUMBER, lambda row: row.bridge.swaps),
    Column("value_before", CASH, lambda row: row.bridge.before),
    Column("announcement_change", CASH, lambda row: row.bridge.announcement_change),
    Column("coupons_before", CASH, lambda row: row.bridge.coupons),
    Column("value_after", CASH, lambda row: row.bridge.after),
    Column("compensation", CASH, lambda row: row.bridge.compensation),
    Column("held", NUMBER, lambda row: row.held),
)
