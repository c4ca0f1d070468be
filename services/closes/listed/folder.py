"""The folder that a listed close writes, whether it ran on files or on a bus."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path

from conversion.ledger.postings import Posting
from conversion.listed.contracts import Contract, exact_cash
from conversion.listed.convert import Verdict
from conversion.listed.position_changes import position_changes
from conversion.listed.program import ListedProgram
from conversion.listed.results import Refusal, Result, Transfer
from reports.catalogue import (
    CASH_FLOWS,
    CONTRACT_MAP,
    FIRM_TRANSFERS,
    LISTED_OUTCOMES,
    POSITION_CHANGES,
    TRANSFERS,
    Line,
)
from reports.files_out import whole_file
from reports.firms import fixml
from reports.firms.cash import CashAccount
from reports.firms.listed import CashFlowRow, FirmTransferRow
from services.closes.output.cash import posting_lines


def in_report_order(results: Iterable[Result]) -> list[Result]:
    """By contract, then origin, firm and account, so that the order of the input leaves no trace."""
    return sorted(results, key=lambda result: result.position.key.order)


def by_firm(results: Iterable[Result]) -> dict[str, list[Result]]:
    firms = defaultdict(list)
    for result in results:
        firms[result.position.key.firm].append(result)
    return firms


def write_indicative(
    out: Path, day: date, contracts: Mapping[Contract, Verdict], results: Iterable[Result]
) -> None:
    CONTRACT_MAP.write(out, contracts.items(), day=day)
    for firm, held in by_firm(results).items():
        write_cash_flows(out, firm, day, held)


def write_cash_flows(out: Path, firm: str, day: date, results: Iterable[Result]) -> None:
    CASH_FLOWS.write(out, (CashFlowRow(each, share) for each in results for share in each.shares), firm, day)


def write_house_tables(out: Path, results: Sequence[Result], refusals: Sequence[Refusal]) -> None:
    TRANSFERS.write(out, (transfer for result in results for transfer in result.transfers))
    # Shorter first, so that row 9 comes before row 10.
    ordered = sorted(
        refusals, key=lambda refusal: (len(refusal.source), refusal.source, *refusal.cells.values())
    )
    LISTED_OUTCOMES.write(out, [*results, *ordered])


def write_firm_transfers(
    out: Path, program: ListedProgram, day: date, results: Sequence[Result]
) -> list[Transfer]:
    """One firm's own tables, if it has any transfers. Returns those."""
    transfers = [each for result in results for each in result.transfers]
    settles = program.settlement_day(day)
    if transfers:
        rows = (FirmTransferRow(each, settles) for each in transfers)
        FIRM_TRANSFERS.write(out, rows, transfers[0].key.firm, day)
        POSITION_CHANGES.write(out, position_changes(program, results), transfers[0].key.firm, day)
    return transfers


def write_fixml(out: Path, firm: str, day: date, reports: Iterable[str]) -> None:
    with whole_file(out / FIRM_TRANSFERS.xml_file_name(firm, day)) as file:
        file.writelines(fixml.batch(reports))


def write_firm_files(
    out: Path, program: ListedProgram, day: date, closed_at: datetime, results: Sequence[Result]
) -> None:
    """One firm's transfers, as a table and as FIXML."""
    if transfers := write_firm_transfers(out, program, day, results):
        writer = fixml.TradeCaptureWriter(program, day, closed_at)
        reports = (report for transfer in transfers for report in writer.reports(transfer).values())
        write_fixml(out, transfers[0].key.firm, day, reports)


def postings_of(result: Result) -> tuple[Posting, ...]:
    """A conversion's residual and premium are booked once, so they are its only postings."""
    if result.outcome != "converted":
        return ()
    name = result.position.key.id
    return Posting(name, "residual", exact_cash(result.residual)), Posting(
        name, "premium", exact_cash(result.premium)
    )


def cash_lines(program: ListedProgram, day: date, results: Iterable[Result]) -> Iterator[Line]:
    for result in (each for each in results if each.outcome == "converted"):
        key, postings = result.position.key, postings_of(result)
        holder = CashAccount(key.firm, key.account, key.origin, program.clearing.currency)
        yield from posting_lines(f"\x7f{key.id}", holder, postings, day, program.settlement_day(day))
