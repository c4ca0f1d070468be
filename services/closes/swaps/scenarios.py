"""One reading of a book from files, converted under each of several scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from conversion.holds import Holds
from conversion.sides import Side
from conversion.swaps.holds import under_holds
from conversion.swaps.program import SwapProgram
from conversion.swaps.scenarios import Scenario
from conversion.swaps.short_curve import ShortCurve
from pricing.market.data import MarketData
from reports.catalogue import SCENARIOS
from reports.firms.scenarios import ScenarioRow
from reports.statements.page import write_scenarios
from services.closes.book.inputs import BookInputs
from services.closes.book.intake import Intake, decode_trade
from services.closes.book.standalone import Progress, read_into
from services.closes.book.trades import CHUNK_SIZE, TradeBook
from services.closes.output.whole_output import whole_output
from services.runtime.migrations import migrated
from services.runtime.scratch import scratch_database


@dataclass(slots=True)
class ScenarioResults:
    rows: dict[tuple[str, str, str], ScenarioRow] = field(default_factory=dict)
    faults: dict[str, None] = field(default_factory=dict)  # each held or rejected trade, with its reason
    notes: dict[str, None] = field(default_factory=dict)

    def of(self, scenario: Scenario) -> list[ScenarioRow]:
        return [self.rows[key] for key in sorted(self.rows) if key[0] == scenario.name]


@dataclass(frozen=True, slots=True)
class ScenarioRun:
    program: SwapProgram
    market: MarketData
    day: date
    scenarios: Sequence[Scenario]
    inputs: BookInputs
    holds: Holds
    party: Side = None
    workers: int | None = None

    def run(self, paths: Sequence[Path], out: Path, progress: Progress) -> ScenarioResults:
        with whole_output(out, paths) as staging, scratch_database(staging.folder) as sql:
            results = self._results(TradeBook(migrated(sql)), paths, progress)
            tables = [(each, results.of(each)) for each in self.scenarios]
            SCENARIOS.write(staging.folder, [row for _, rows in tables for row in rows], day=self.day)
            unread = [f"the column {each} of the book is not read" for each in self.inputs.unread_columns]
            notes = [*results.notes, *unread]
            write_scenarios(staging.folder, self.day, self.program.currency, tables, notes, [*results.faults])
        return results

    def _results(self, book: TradeBook, paths: Sequence[Path], progress: Progress) -> ScenarioResults:
        converters = [each.converter(self.program, self.market, self.day) for each in self.scenarios]
        short_curve, found = ShortCurve(self.program.controls, converters[0].pricer.market), ScenarioResults()
        with progress("Reading", None) as advance:
            read_into(
                book, self.day, self.inputs.of(paths), Intake(self.program), self.party, self.workers, advance
            )
        with progress("Converting", None) as advance:
            for entries in book.pages(self.day, CHUNK_SIZE):
                for notice in filter(None, (each.rejection for each in entries)):
                    if not notice.superseded:
                        found.faults[f"rejected {notice.source}: {notice.problem}"] = None
                trades = [decode_trade(each.content) for each in entries if not each.rejection]
                for scenario, converter in zip(self.scenarios, converters, strict=True):
                    for result in converter.convert(trades)[0]:
                        key = scenario.name, result.trade.firm, result.trade.account
                        row = found.rows.setdefault(key, ScenarioRow(*key))
                        found.notes |= dict.fromkeys(short_curve.noted(result).notes)
                        if reason := row.add(under_holds(result, self.holds)):
                            found.faults[f"held {result.trade.trade_id}: {reason}"] = None
                advance(len(entries))
        return found
