"""Checking one message: that it reads, that its dates fit together, and that it obeys its schema."""

from dataclasses import dataclass, field

from conversion.sides import Side
from conversion.trade import Trade
from fpml.reading.documents import Unreadable, read_document
from fpml.schemas import SchemaSet
from pricing.dates.calendars import Calendars
from pricing.errors import InputError, InvalidTermsError, UnpriceableError
from pricing.grid import Grids
from pricing.terms import Swap, Swaption, Unsupported
from reports.inputs.registers.reader import BadRow, RegisterRow
from reports.inputs.sources import Source


@dataclass(slots=True)
class Findings:
    trades: int = 0
    faults: list[str] = field(default_factory=list)
    unsupported: list[str] = field(default_factory=list)  # valid, but held if the trade is in scope


def check_source(source: Source, party: Side, schemas: SchemaSet | None, calendars: Calendars) -> Findings:
    try:
        data = source.read()
    except InputError as fault:
        return Findings(faults=[str(fault).removeprefix(f"{source.name}: ")])
    findings = Findings()
    for trade in read_document(data, party):
        if isinstance(trade, Unreadable):
            findings.faults.append(_about(trade.trade_id, trade.reason))
        else:
            findings.trades += 1
            _check_terms(trade, calendars, findings)
    if schemas is not None:
        findings.faults += [fault for fault in schemas.explain(data) if fault not in findings.faults]
    return findings


def check_row(row: RegisterRow, calendars: Calendars) -> Findings:
    if isinstance(row.item, BadRow):
        return Findings(faults=[_about(row.item.trade_id, row.item.reason)])
    findings = Findings(trades=1)
    _check_terms(row.item, calendars, findings)
    return findings


def _check_terms(trade: Trade, calendars: Calendars, findings: Findings) -> None:
    product = trade.product.swap if isinstance(trade.product, Swaption) else trade.product
    if isinstance(product, Unsupported):
        findings.unsupported.append(_about(trade.trade_id, product.reason))
    for number, leg in enumerate(product.legs if isinstance(product, Swap) else (), 1):
        for term in leg.odd_terms:
            reason = f"swapStream[{number}]: this {term.name} holds the swap until the interest it concerns is paid"
            findings.unsupported.append(_about(trade.trade_id, reason))
        try:
            Grids(calendars).of_leg(leg)
        except (InvalidTermsError, UnpriceableError) as fault:
            found = findings.faults if isinstance(fault, InvalidTermsError) else findings.unsupported
            found.append(_about(trade.trade_id, f"swapStream[{number}]: {fault}"))


def _about(trade_id: str | None, reason: str) -> str:
    return reason if trade_id is None else f"trade {trade_id}: {reason}"
