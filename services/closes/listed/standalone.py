"""One close of futures and options, from files to files."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from conversion.holds import NO_HOLDS, Holds
from conversion.listed.contracts import Instruction, PositionKey
from conversion.listed.convert import ListedClose, convert_positions
from conversion.listed.results import ListedTotals, Refusal, Result, totals_of
from reports.catalogue import CASH_FLOWS, reports_of
from reports.inputs.positions import PositionFile, unmatched_instruction
from services.closes.listed import folder
from services.closes.output.earlier_output import tables_of
from services.closes.output.tables import sorted_tables
from services.closes.output.whole_output import whole_output


@dataclass(frozen=True, slots=True)
class ConvertedBook:
    close: ListedClose
    results: list[Result]  # in report order
    refusals: list[Refusal]

    @property
    def totals(self) -> ListedTotals:
        return totals_of(self.results, len(self.refusals))


def convert_book(
    book: PositionFile, instructions: Iterable[Instruction], close: ListedClose, holds: Holds = NO_HOLDS
) -> ConvertedBook:
    by_key: Mapping[PositionKey, Instruction] = {instruction.key: instruction for instruction in instructions}
    results = convert_positions(book.positions, by_key, close, holds=holds)
    unmatched = by_key.keys() - {position.key for position in book.positions}
    refusals = book.refusals + [unmatched_instruction(by_key[key]) for key in unmatched]
    return ConvertedBook(close, folder.in_report_order(results), refusals)


def write_book(book: ConvertedBook, out: Path, indicative: bool, advance: Callable[[int], None]) -> None:
    close = book.close
    with whole_output(out) as staging:
        staging.superseded.update(
            tables_of(out, close.day, [CASH_FLOWS] if indicative else reports_of("listed"))
        )
        folder.write_indicative(staging.folder, close.day, close.contract_map(), book.results)
        if indicative:
            return
        closed_at = close.program.closed_at(close.day)
        for results in folder.by_firm(book.results).values():
            folder.write_firm_files(staging.folder, close.program, close.day, closed_at, results)
            advance(len(results))
        folder.write_house_tables(staging.folder, book.results, book.refusals)
        with sorted_tables(staging.folder, reports_of("listed")) as add:
            add(folder.cash_lines(close.program, close.day, book.results))
