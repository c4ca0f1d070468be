"""A row as a trade: who holds it, what it is called, and when it was made."""

import re
from datetime import date

from conversion.trade import INDEX_CONVERSION, MAX_TRADE_ID_BYTES, Origin, Status, Trade, Usi
from pricing.terms import Fra, Swap, Unsupported
from reports.csv_out import as_it_was
from reports.inputs.registers.layouts import ACCOUNT, FIRM, TRADE_ID, Publisher
from reports.inputs.registers.usual import Usual
from reports.tables.conventions import read_word, spelt
from reports.tables.rows import Row

MAX_ID_BYTES = 200  # of any other id, and of a trade that a conversion made

_OTHER_IDS = {
    "client_trade_id": "Client ID",
    "platform_trade_id": "Platform ID",
    "block_trade_id": "BLOCK_TRADE_ID",
    "platform_side_id": "PLATFORM_SIDE_ID",
}
_STATUSES: dict[Status, str] = {
    "CLEARED": "cleared matured live active open verified confirmed booked",
    "AMENDED": "amended",
    "TERMINATED": "terminated cancelled canceled void voided unwound",
}
_ORIGINS: dict[Origin, str] = {"HOUS": "hous house h", "CUST": "cust customer client c"}
_status, _origin = spelt(_STATUSES), spelt(_ORIGINS)
_NOT_IN_XML = re.compile("[\x00-\x1f\ufffe\uffff]").search


def identifier(row: Row, column: str, limit: int = MAX_ID_BYTES) -> str | None:
    text = row.identifier(column, "")
    if not text:
        return None
    if len(text.encode()) > limit or _NOT_IN_XML(text):
        raise row.bad_cell(column, f"is longer than {limit} bytes, or holds a control character")
    return as_it_was(text)


def read_trade(
    row: Row, product: Swap | Fra | Unsupported, publisher: Publisher, usual: Usual, assumed: set[str]
) -> Trade:
    began_by = identifier(row, "ORIGINATING_EVENT")
    trade_id = identifier(row, TRADE_ID, MAX_ID_BYTES if began_by == INDEX_CONVERSION else MAX_TRADE_ID_BYTES)
    firm, account = identifier(row, FIRM), identifier(row, ACCOUNT)
    holder = account or firm
    if trade_id is None or holder is None:
        raise row.error(f"{ACCOUNT if trade_id else TRADE_ID} is empty")
    if not (firm and account):
        assumed.add("firm and account: one id stands for both")
    traded, cleared = _dates(row, product, usual, assumed)
    origin = _origin(holder) if publisher == "LCH" else None
    return Trade(
        trade_id=trade_id,
        firm=firm or holder,
        account=holder,
        trade_date=traded,
        cleared_date=cleared,
        product=product,
        status=read_word(row, "Status", _status, "CLEARED or TERMINATED") if row.has("Status") else "CLEARED",
        origin=read_word(row, "ORIGIN", _origin, "HOUS or CUST") if row.has("ORIGIN") else origin,
        usi=_usi(row, usual, assumed),
        uti=identifier(row, "UTI"),
        other_ids=tuple([(name, found) for name, at in _OTHER_IDS.items() if (found := identifier(row, at))]),
        input_source=identifier(row, "Source"),
        originating_event=began_by,
        terminating_event=identifier(row, "TERMINATING_EVENT"),
        original_id=identifier(row, "CONVERTED_TRADE_ID"),
    )


def _dates(row: Row, product: Swap | Fra | Unsupported, usual: Usual, assumed: set[str]) -> tuple[date, date]:
    """The trade date and the cleared date."""
    stated = [row.date(column) for column in ("Trade Date", "Cleared Date") if row.has(column)]
    if stated:
        if not row.has("Trade Date"):
            assumed.add("trade date: the cleared date")
        return stated[0], stated[-1]
    assumed.add(f"trade date and cleared date: the effective date, or {usual.first_close} if that is earlier")
    starts = [leg.schedule.effective for leg in product.legs] if isinstance(product, Swap) else []
    day = min([usual.first_close, *starts, *([product.start] if isinstance(product, Fra) else [])])
    return day, day


def _usi(row: Row, usual: Usual, assumed: set[str]) -> Usi | None:
    """CME's register leaves out the namespace."""
    value = identifier(row, "REG_TRADE_ID")
    namespace = identifier(row, "USI_NAMESPACE")
    if value and not namespace and (namespace := usual.program.ids.usi_namespace):
        assumed.add(f"USI namespace: {namespace}")
        value = value.removeprefix(namespace)
    return Usi(namespace, value) if value and namespace else None
