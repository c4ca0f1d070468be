"""FIXML trade capture reports for transfers, in CME's dialect of FIX 5.0 SP2.

A report is one line with its own header, so it is the same alone in a message and in a firm's batch.
It is written as text, since a book has hundreds of thousands and only an account needs escaping.
"""

from base64 import b32encode
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from hashlib import sha256
from html import escape

from conversion.listed.contracts import Contract
from conversion.listed.program import ListedProgram
from conversion.listed.results import Transfer
from pricing.amounts import padded_text
from reports.firms.listed import PRICE_PLACES, cash

_OPEN = '<?xml version="1.0" encoding="UTF-8"?>\n<FIXML v="5.0 SP2" xv="109" s="20090815" cv="CME.0001">\n'
_CLOSE = "</FIXML>\n"
_DIGEST_LENGTH = 26  # 130 bits
_BUY, _SELL = "1", "2"
_OFFSET_INSTRUCTION = {"offset": "0", "onset": "1"}
_PUT_OR_CALL = {"P": "0", "C": "1"}
_ORIGIN = {"CUST": "1", "HOUS": "2"}


def message(report: str) -> bytes:
    return f"{_OPEN}{report}{_CLOSE}".encode()


def report_in(document: bytes) -> str:
    """The inverse of `message`."""
    return document.decode().removeprefix(_OPEN).removesuffix(_CLOSE)


def batch(reports: Iterable[str]) -> Iterator[bytes]:
    yield f"{_OPEN}<Batch>\n".encode()
    yield from map(str.encode, reports)
    yield f"</Batch>\n{_CLOSE}".encode()


class TradeCaptureWriter:
    def __init__(self, program: ListedProgram, day: date, closed_at: datetime) -> None:
        self._program = program
        self._days = f'TrdDt="{program.dates.conversion}" BizDt="{day}"'
        if settles := program.settlement_day(day):
            self._days += f' SettlDt="{settles}"'
        self._time = closed_at.isoformat(timespec="seconds")
        self._instrument = cache(self._write_instrument)

    def reports(self, transfer: Transfer) -> dict[str, str]:
        """Each report under its id."""
        return {
            name: self._report(name, transfer, side, quantity)
            for name, side, quantity in self._sides(transfer)
        }

    def report_ids(self, transfer: Transfer) -> list[str]:
        return [name for name, _, _ in self._sides(transfer)]

    def _sides(self, transfer: Transfer) -> list[tuple[str, str, int]]:
        """A report has one side, so a transfer that is both long and short has two."""
        stem = self._shortened(f"{self._program.name}:{transfer.id}")
        sides = ((f"{stem}B", _BUY, transfer.long), (f"{stem}S", _SELL, transfer.short))
        return [side for side in sides if side[2]]

    def _shortened(self, stem: str) -> str:
        """With room for the side. An id that is too long keeps its start and its role, around a digest."""
        longest = self._program.clearing.longest_report_id
        if longest is None or len(stem) < longest:
            return stem
        position, _, role = stem.rpartition(":")
        ending = f"~{b32encode(sha256(position.encode()).digest()).decode()[:_DIGEST_LENGTH]}:{role}"
        return position[: longest - 1 - len(ending)] + ending

    def _report(self, report_id: str, transfer: Transfer, side: str, quantity: int) -> str:
        report_id = escape(report_id)
        return (
            f'<TrdCaptRpt RptID="{report_id}" TrdID="{report_id}" TransTyp="0" RptTyp="0" TrdRptStat="0" '
            f'TrdTyp="3" OfstInst="{_OFFSET_INSTRUCTION[transfer.kind]}" LastQty="{quantity}" '
            f'LastPx="{padded_text(transfer.price, PRICE_PLACES)}" {self._days} '
            f'MLegRptTyp="1" TxnTm="{self._time}">'
            f'<Hdr SID="{self._program.clearing.house}" TID="{transfer.key.firm}" Snt="{self._time}"/>'
            f"{self._instrument(transfer.contract, transfer.underlying)}"
            f"{self._amount(transfer, quantity if side == _BUY else -quantity)}"
            f'<RptSide Side="{side}">{self._parties(transfer)}</RptSide></TrdCaptRpt>\n'
        )

    def _write_instrument(self, contract: Contract, underlying: Contract | None) -> str:
        program = self._program
        terms = f'Mult="{program.futures.multiplier:f}" PxQteCcy="{program.clearing.currency}"'
        if underlying is None:
            return f"<Instrmt {self._security(contract, 'FUT')} {terms}/>"
        return (
            f'<Instrmt {self._security(contract, "OOF")} PutCall="{_PUT_OR_CALL[contract.put_call]}" '
            f'StrkPx="{contract.strike_text}" {terms}/><Undly {self._security(underlying, "FUT")}/>'
        )

    def _security(self, contract: Contract, kind: str) -> str:
        exchange = self._program.clearing.exchange
        return f'ID="{contract.product}" Src="H" SecTyp="{kind}" MMY="{contract.month}" Exch="{exchange}"'

    def _amount(self, transfer: Transfer, bought: int) -> str:
        if transfer.contract.put_call:
            return self._cash("PREM", transfer.long_premium * bought)
        return self._cash("CRES", transfer.long_residual * bought) if transfer.kind == "onset" else ""

    def _cash(self, kind: str, amount: Decimal) -> str:
        return f'<Amt Typ="{kind}" Amt="{cash(amount)}" Ccy="{self._program.clearing.currency}"/>'

    def _parties(self, transfer: Transfer) -> str:
        """House, exchange, executing, clearing and opposite firms, then customer and position accounts."""
        clearing, key = self._program.clearing, transfer.key
        origin = f'<Sub Typ="26" ID="{_ORIGIN[key.origin]}"/>'
        return (
            f'<Pty R="21" ID="{clearing.house}"/><Pty R="22" ID="{clearing.exchange}"/>'
            f'<Pty R="1" ID="{key.firm}"/><Pty R="4" ID="{key.firm}"/>'
            f'<Pty R="17" ID="{clearing.opposite_firm}"/>'
            f'<Pty R="24" Src="C" ID="{escape(transfer.account)}">{origin}</Pty>'
            f'<Pty R="38" ID="{escape(key.account)}">{origin}</Pty>'
        )
