"""SDR records as an ISO 20022 derivatives trade report, auth.030.001.04, written as a stream."""

import re
from collections.abc import Iterable
from functools import lru_cache
from html import escape
from pathlib import Path

from reports.files_out import whole_file
from reports.sdr import codes
from reports.sdr.legs import period_and_multiplier
from reports.sdr.record import DELIMITER, SdrLeg, SdrRecord
from reports.sdr.rules import is_uti

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:auth.030.001.04"
NOTES_NAMESPACE = "urn:swapover:sdr:1"

_ACTIONS = {
    codes.NEW: "New",
    codes.MODIFY: "Mod",
    codes.TERMINATE: "Termntn",
    codes.CORRECT: "Crrctn",
    codes.ERROR: "Err",
    codes.REVIVE: "Rvv",
    codes.VALUATION: "ValtnUpd",
}
_MAX_ID_LENGTH = 72
_NOT_APPLICABLE = "NOAP"
_CLEARING_HOUSE = "<Ntr><CntrlCntrPty>NORE</CntrlCntrPty></Ntr>"
_CACHED = 4096
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_reports(path: Path, count: int, reports: Iterable[bytes]) -> None:
    """The document around `count` results of `auth030_report`. With none, it declares that nothing was traded."""
    with whole_file(path) as file:
        file.write(_opening(count).encode())
        file.writelines(reports)
        file.write(b"</TradData></DerivsTradRpt></Document>\n")


def _opening(count: int) -> str:
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{NAMESPACE}"><DerivsTradRpt>'
        f"<RptHdr><NbRcrds>{count}</NbRcrds><CmptntAuthrty>{codes.JURISDICTION}</CmptntAuthrty></RptHdr><TradData>\n"
        + ("" if count else "<DataSetActn>NOTX</DataSetActn>")
    )


def _at(name: str, content: str) -> str:
    """An element, or nothing if it would be empty."""
    return content and f"<{name}>{content}</{name}>"


def _path(path: str, content: str) -> str:
    """Content inside the nested elements of a path, or nothing if there is none."""
    for name in reversed(path.split("/")):
        content = _at(name, content)
    return content


def _text(text: str) -> str:
    return text if text.isalnum() else escape(_NOT_IN_XML.sub("\ufffd", text), quote=False)


def auth030_report(record: SdrRecord) -> bytes | None:
    """One line of the document. None if the reporter has no LEI, as the schema cannot name it then.

    An incomplete record lacks the missing elements, and names them in a note.
    """
    if not record.counterparty_1:
        return None
    first, second = record.legs
    action = _ACTIONS[record.action_type]
    parties = _parties(
        record.counterparty_1,
        record.counterparty_2,
        record.submitter,
        record.clearing_member,
        first.direction,
        second.direction,
        _nature(record.counterparty_2_financial, record.counterparty_2_federal),
    )
    # The schema has a federal indicator only for a non-financial party, and takes its absence for false.
    note = _note("Missing", record.missing)
    if record.counterparty_1_federal == "True":
        note += _note("Counterparty1FederalEntityIndicator", "true")
    if record.counterparty_2_federal == "True" and record.counterparty_2_financial != "False":
        note += _note("Counterparty2FederalEntityIndicator", "true")
    return (
        f"<Rpt><{action}><CtrPtySpcfcData><CtrPty>{parties}</CtrPty>{_valuation(record)}"
        f"<RptgTmStmp>{record.reporting_timestamp}</RptgTmStmp></CtrPtySpcfcData><CmonTradData>"
        f"<CtrctData>{_contract(record.upi, first.settlement_currency, second.settlement_currency)}</CtrctData>"
        f"<TxData>{_transaction(record)}</TxData></CmonTradData><Lvl>TCTN</Lvl>"
        f"<TechAttrbts><TechRcrdId>{_text(record.record_id)}</TechRcrdId></TechAttrbts>{note}</{action}></Rpt>\n"
    ).encode()


def _note(name: str, text: str) -> str:
    return text and _path("SplmtryData/Envlp", f'<{name} xmlns="{NOTES_NAMESPACE}">{_text(text)}</{name}>')


@lru_cache(_CACHED)
def _nature(is_financial: str, is_federal: str) -> str:
    """The schema demands a sector, which the CFTC does not ask for, so it is given as not applicable."""
    if is_financial == "True":
        return _path("Ntr/FI/Sctr/Prtry/Id", _NOT_APPLICABLE)
    return is_financial and _path(
        "Ntr/NFI", _path("Sctr/Id", _NOT_APPLICABLE) + _at("FdrlInstn", is_federal.lower())
    )


@lru_cache(_CACHED)
def _parties(
    reporter: str, other: str, submitter: str, member: str, first_leg: str, second_leg: str, nature: str
) -> str:
    directions = _at("DrctnOfTheFrstLeg", first_leg) + _at("DrctnOfTheScndLeg", second_leg)
    return (
        _at(
            "RptgCtrPty",
            _path("Id/Lgl/Id/LEI", reporter) + _CLEARING_HOUSE + _path("DrctnOrSd/Drctn", directions),
        )
        + (_at("OthrCtrPty", _path("IdTp/Lgl/Id/LEI", other) + nature) or "<OthrCtrPty/>")
        + _path("SubmitgAgt/LEI", submitter)
        + _path("ClrMmb/Lgl/Id/LEI", member)
    )


@lru_cache(_CACHED)
def _contract(upi: str, first_currency: str, second_currency: str) -> str:
    return (
        "<CtrctTp>SWAP</CtrctTp><AsstClss>INTR</AsstClss>"
        + _path("PdctId/UnqPdctIdr/Id", upi)
        + _path("SttlmCcy/Ccy", _text(first_currency))
        + _path("SttlmCcyScndLeg/Ccy", _text(second_currency))
    )


def _valuation(record: SdrRecord) -> str:
    return record.valuation_amount and (
        f"<Valtn>{_amount('CtrctVal', record.valuation_amount, record.valuation_currency)}"
        f"<TmStmp>{record.valuation_timestamp}</TmStmp><Tp>{record.valuation_method}</Tp></Valtn>"
    )


def _transaction(record: SdrRecord) -> str:
    first, second = record.legs
    return (
        f"{_at('TxId', _transaction_id(record.usi, record.uti))}"
        f"{_at('PrrTxId', _transaction_id(record.prior_usi, record.prior_uti))}"
        f"{_at('NtnlAmt', _at('FrstLeg', _notional(first)) + _at('ScndLeg', _notional(second)))}"
        f"{_at('ExctnTmStmp', record.execution_timestamp)}<FctvDt>{record.effective_date}</FctvDt>"
        f"<XprtnDt>{record.expiration_date}</XprtnDt><SttlmDt>{record.final_settlement_date}</SttlmDt>"
        f"<DerivEvt>{_at('Tp', record.event_type)}{_at('Id', _at('EvtIdr', record.event_id))}"
        f"<TmStmp><DtTm>{record.event_timestamp}</DtTm></TmStmp>{_at('AmdmntInd', record.amendment.lower())}"
        f"</DerivEvt>"
        f"{_clearing(record.central_counterparty, record.origin)}"
        f"<BlckTradElctn>{record.block_trade.lower()}</BlckTradElctn>"
        f"<IntrstRate><FrstLeg>{_rate(first)}</FrstLeg><ScndLeg>{_rate(second)}</ScndLeg></IntrstRate>"
        f"{_other_payments(record)}<TradAllcnSts>{record.allocation}</TradAllcnSts>"
    )


@lru_cache(_CACHED)
def _clearing(house: str, origin: str) -> str:
    return _path("TradClr/ClrSts/Clrd/Dtls", _path("CCP/LEI", house) + _at("ClrAcctOrgn", origin))


def _transaction_id(usi: str, uti: str) -> str:
    """The schema has room for one id: the UTI if it is well formed, else the USI."""
    if uti and is_uti(uti):
        return f"<UnqTxIdr>{uti}</UnqTxIdr>"
    if 0 < len(usi) <= _MAX_ID_LENGTH:
        return f"<Prtry><Id>{_text(usi)}</Id><SchmeNm>USI</SchmeNm></Prtry>"
    return ""


def _amount(name: str, amount: str, currency: str) -> str:
    sign = "<Sgn>false</Sgn>" if amount.startswith("-") else ""
    return amount and f'<{name}><Amt Ccy="{_text(currency)}">{amount.removeprefix("-")}</Amt>{sign}</{name}>'


def _notional(leg: SdrLeg) -> str:
    text = _amount("Amt", leg.notional, leg.currency)
    if leg.step_dates:
        for day, amount in zip(
            leg.step_dates.split(DELIMITER), leg.step_notionals.split(DELIMITER), strict=True
        ):
            text += f"<SchdlPrd><UadjstdFctvDt>{day}</UadjstdFctvDt>{_amount('Amt', amount, leg.currency)}</SchdlPrd>"
    return text


def _rate(leg: SdrLeg) -> str:
    accrual = _accrual(leg.day_count, leg.payment_period, leg.payment_multiplier)
    if not leg.index:
        rate = leg.fixed_rate and f"<Rate><Dcml>{leg.fixed_rate}</Dcml></Rate>"
        return f"<Fxd>{rate}{accrual}</Fxd>"
    spread = leg.spread and f"<Sprd><Dcml>{leg.spread}</Dcml></Sprd>"
    resets = _term("RstFrqcy/Term", leg.reset_period, leg.reset_multiplier)
    return f"<Fltg>{_index(leg.index, leg.index_tenor)}{spread}{accrual}{resets}</Fltg>"


@lru_cache(_CACHED)
def _term(path: str, period: str, multiplier: str) -> str:
    return _path(path, _at("Unit", period) + _at("Val", multiplier))


@lru_cache(_CACHED)
def _accrual(day_count: str, period: str, multiplier: str) -> str:
    return _path("DayCnt/Cd", day_count) + _term("PmtFrqcy/Term", period, multiplier)


@lru_cache(_CACHED)
def _index(name: str, tenor: str) -> str:
    return _at("Nm", _text(name)) + (tenor and _term("RefPrd", *period_and_multiplier(tenor)))


def _other_payments(record: SdrRecord) -> str:
    if not record.payment_type:
        return ""
    columns = (
        *(record.payment_type, record.payment_amount, record.payment_currency),
        *(record.payment_date, record.payment_payer, record.payment_receiver),
    )
    return "".join(
        f"<OthrPmt>{_amount('PmtAmt', amount, currency)}<PmtTp><Tp>{kind}</Tp></PmtTp>{_at('PmtDt', day)}"
        f"{_payment_parties(payer, receiver)}</OthrPmt>"
        for kind, amount, currency, day, payer, receiver in zip(
            *(each.split(DELIMITER) for each in columns), strict=True
        )
    )


@lru_cache(_CACHED)
def _payment_parties(payer: str, receiver: str) -> str:
    return _path("PmtPyer/Lgl/LEI", payer) + _path("PmtRcvr/Lgl/LEI", receiver)
