"""SDR records as an ISO 20022 derivatives trade report, auth.030.001.04, written as a stream."""

import re
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

from reports.files_out import whole_file
from reports.sdr import NEW, is_uti
from reports.sdr_legs import period_and_multiplier
from reports.sdr_record import DELIMITER, SdrLeg, SdrRecord

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:auth.030.001.04"
NOTES_NAMESPACE = "urn:swapover:sdr:1"

_MAX_ID_LENGTH = 72
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, slots=True)
class ReportCounts:
    written: int
    incomplete: int  # of those written
    left_out: int  # for want of the clearing house's LEI, without which the schema allows no report


def auth030_name(day: date) -> str:
    return f"SDR_{day:%Y%m%d}.xml"


def write_auth030(path: Path, records: Iterable[SdrRecord]) -> ReportCounts:
    """Write the document whole or not at all, in constant memory.

    An incomplete record lacks the missing elements and names them in a note. If every record has to be left
    out, no file is written, as an empty report would declare that there were no transactions.
    """
    written = incomplete = left_out = 0
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=path.parent) as body:  # the count comes before the reports
        for record in records:
            if not record.counterparty_1:
                left_out += 1
                continue
            body.write(_report(record).encode())
            written += 1
            incomplete += not record.complete
        if written or not left_out:
            body.seek(0)
            with whole_file(path) as file:
                file.write(_opening(written).encode())
                shutil.copyfileobj(body, file)
                file.write(b"</TradData></DerivsTradRpt></Document>\n")
    return ReportCounts(written, incomplete, left_out)


def _opening(count: int) -> str:
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{NAMESPACE}"><DerivsTradRpt>'
        f"<RptHdr><NbRcrds>{count}</NbRcrds></RptHdr><TradData>\n"
        + ("" if count else "<DataSetActn>NOTX</DataSetActn>")
    )


@cache
def _tags(path: str) -> tuple[str, str]:
    names = path.split("/")
    return "".join(f"<{name}>" for name in names), "".join(f"</{name}>" for name in reversed(names))


def _at(path: str, content: str) -> str:
    """Content inside the nested elements of a path, or nothing if there is none."""
    return content.join(_tags(path)) if content else ""


def _text(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text))


def _report(record: SdrRecord) -> str:
    note = f'<Missing xmlns="{NOTES_NAMESPACE}">{_text(record.missing)}</Missing>' if record.missing else ""
    content = (
        _at(
            "CtrPtySpcfcData", _at("CtrPty", _parties(record)) + _at("RptgTmStmp", record.reporting_timestamp)
        )
        + _at("CmonTradData", _at("CtrctData", _contract(record)) + _at("TxData", _transaction(record)))
        + _at("Lvl", "TCTN")
        + _at("TechAttrbts/TechRcrdId", _text(record.record_id))
        + _at("SplmtryData/Envlp", note)
    )
    return _at("Rpt/New" if record.action_type == NEW else "Rpt/Termntn", content) + "\n"


def _parties(record: SdrRecord) -> str:
    first, second = record.legs
    directions = _at("DrctnOfTheFrstLeg", first.direction) + _at("DrctnOfTheScndLeg", second.direction)
    return (
        _at("RptgCtrPty", _at("Id/Lgl/Id/LEI", record.counterparty_1) + _at("DrctnOrSd/Drctn", directions))
        + (_at("OthrCtrPty/IdTp/Lgl/Id/LEI", record.counterparty_2) or "<OthrCtrPty/>")
        + _at("SubmitgAgt/LEI", record.submitter)
        + _at("ClrMmb/Lgl/Id/LEI", record.clearing_member)
    )


def _contract(record: SdrRecord) -> str:
    first, second = record.legs
    return (
        "<CtrctTp>SWAP</CtrctTp><AsstClss>INTR</AsstClss>"
        + _at("PdctId/UnqPdctIdr/Id", record.upi)
        + _at("SttlmCcy/Ccy", _text(first.settlement_currency))
        + _at("SttlmCcyScndLeg/Ccy", _text(second.settlement_currency))
    )


def _transaction(record: SdrRecord) -> str:
    first, second = record.legs
    clearing = _at("CCP/LEI", record.central_counterparty) + _at("ClrAcctOrgn", record.origin)
    return (
        _at("TxId", _transaction_id(record.usi, record.uti))
        + _at("PrrTxId", _transaction_id(record.prior_usi, record.prior_uti))
        + _at("NtnlAmt", _at("FrstLeg", _notional(first)) + _at("ScndLeg", _notional(second)))
        + _at("ExctnTmStmp", record.execution_timestamp)
        + _at("FctvDt", record.effective_date)
        + _at("XprtnDt", record.expiration_date)
        + _at("SttlmDt", record.final_settlement_date)
        + _at("DerivEvt", _at("Tp", record.event_type) + _at("TmStmp/DtTm", record.event_timestamp))
        + _at("TradClr/ClrSts/Clrd/Dtls", clearing)
        + _at("BlckTradElctn", record.block_trade.lower())
        + _at("IntrstRate", _at("FrstLeg", _rate(first)) + _at("ScndLeg", _rate(second)))
        + _at("OthrPmt", _other_payment(record))
        + _at("TradAllcnSts", record.allocation)
    )


def _transaction_id(usi: str, uti: str) -> str:
    """The schema has room for one: the UTI if it is well formed, else the USI."""
    if is_uti(uti):
        return _at("UnqTxIdr", uti)
    if 0 < len(usi) <= _MAX_ID_LENGTH:
        return _at("Prtry", _at("Id", _text(usi)) + _at("SchmeNm", "USI"))
    return ""


def _amount(amount: str, currency: str) -> str:
    if not amount:
        return ""
    sign = "<Sgn>false</Sgn>" if amount.startswith("-") else ""
    return f'<Amt Ccy="{_text(currency)}">{amount.removeprefix("-")}</Amt>{sign}'


def _notional(leg: SdrLeg) -> str:
    steps = zip(leg.step_dates.split(DELIMITER), leg.step_notionals.split(DELIMITER), strict=True)
    return _at("Amt", _amount(leg.notional, leg.currency)) + "".join(
        _at("SchdlPrd", _at("UadjstdFctvDt", day) + _at("Amt", _amount(amount, leg.currency)))
        for day, amount in steps
    )


def _term(period: str, multiplier: str) -> str:
    return _at("Unit", period) + _at("Val", multiplier)


def _rate(leg: SdrLeg) -> str:
    accrual = _at("DayCnt/Cd", leg.day_count) + _at(
        "PmtFrqcy/Term", _term(leg.payment_period, leg.payment_multiplier)
    )
    if not leg.index:
        return _at("Fxd", _at("Rate/Dcml", leg.fixed_rate) + accrual)
    return _at(
        "Fltg",
        _at("Nm", _text(leg.index))
        + _at("RefPrd", _term(*period_and_multiplier(leg.index_tenor)) if leg.index_tenor else "")
        + _at("Sprd/Dcml", leg.spread)
        + accrual
        + _at("RstFrqcy/Term", _term(leg.reset_period, leg.reset_multiplier)),
    )


def _other_payment(record: SdrRecord) -> str:
    return (
        _at("PmtAmt", _amount(record.payment_amount, record.payment_currency))
        + _at("PmtTp/Tp", record.payment_type)
        + _at("PmtDt", record.payment_date)
        + _at("PmtPyer/Lgl/LEI", record.payment_payer)
        + _at("PmtRcvr/Lgl/LEI", record.payment_receiver)
    )
