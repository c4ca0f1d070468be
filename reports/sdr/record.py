"""One report to a swap data repository, and its JSON and CSV forms.

Fields go by the element names of the CFTC's Technical Specification 3.2 for Part 45, and hold text in the
formats that it gives. An empty one is not reported.
"""

import hashlib
from typing import Annotated

import msgspec
from msgspec import Struct, field
from msgspec.structs import astuple, fields

from pricing.errors import InputError
from reports.columns import CASH, DATE, NUMBER, TEXT, ColumnGroup, Columns
from reports.csv_out import joined
from reports.sdr.codes import NEW, TERMINATE

FORMAT_VERSION = 2
MAX_RECORD_ID_LENGTH = 140  # ISO 20022's limit
DELIMITER = ";"  # between the values of an element that has several

Number = Annotated[str, NUMBER]
Cash = Annotated[str, CASH]
Date = Annotated[str, DATE]


class NewerRecordError(InputError):
    """A later release wrote it."""


class SdrLeg(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    payer: str = field(default="", name="Payer identifier")
    receiver: str = field(default="", name="Receiver identifier")
    notional: Number = field(default="", name="Notional amount")
    currency: str = field(name="Notional currency")
    step_notionals: Number = field(default="", name="Notional amount in effect on associated effective date")
    step_dates: Date = field(default="", name="Effective date of the notional amount")
    fixed_rate: Number = field(default="", name="Fixed rate")
    spread: Number = field(default="", name="Spread")
    spread_notation: str = field(default="", name="Spread notation")
    day_count: str = field(default="", name="Day count convention")
    payment_period: str = field(name="Payment frequency period")
    payment_multiplier: Number = field(name="Payment frequency period multiplier")
    reset_period: str = field(default="", name="Floating rate reset frequency period")
    reset_multiplier: Number = field(default="", name="Floating rate reset frequency period multiplier")
    settlement_currency: str = field(name="Settlement currency")
    # Ours: they keep a record readable when it lacks its LEIs or its UPI
    direction: str = field(name="Direction of counterparty 1")  # MAKE pays the leg, and TAKE receives it
    index: str = field(default="", name="Floating rate index")
    index_tenor: str = field(default="", name="Floating rate index tenor")
    known_amount: Cash = field(default="", name="Known amount")


class SdrRecord(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    version: int = field(name="Format version")
    record_id: str = field(name="Record identifier")
    action_type: str = field(name="Action type")
    event_type: str = field(name="Event type")  # empty for an action that takes none
    event_timestamp: str = field(name="Event timestamp")
    usi: str = field(default="", name="Unique swap identifier (USI)")
    uti: str = field(default="", name="Unique transaction identifier (UTI)")
    prior_usi: str = field(default="", name="Prior USI")
    prior_uti: str = field(default="", name="Prior UTI")
    upi: str = field(default="", name="Unique product identifier")
    cleared: str = field(name="Cleared")
    central_counterparty: str = field(default="", name="Central counterparty")
    origin: str = field(default="", name="Clearing account origin")
    clearing_member: str = field(default="", name="Clearing member")
    counterparty_1: str = field(default="", name="Counterparty 1 (reporting counterparty)")
    counterparty_1_federal: str = field(default="", name="Counterparty 1 federal entity indicator")
    counterparty_2: str = field(default="", name="Counterparty 2")
    counterparty_2_source: str = field(default="", name="Counterparty 2 identifier source")
    counterparty_2_financial: str = field(default="", name="Counterparty 2 financial entity indicator")
    counterparty_2_federal: str = field(default="", name="Counterparty 2 federal entity indicator")
    submitter: str = field(default="", name="Submitter identifier")
    execution_timestamp: str = field(default="", name="Execution timestamp")
    reporting_timestamp: str = field(name="Reporting timestamp")
    effective_date: Date = field(name="Effective date")
    expiration_date: Date = field(name="Expiration date")
    final_settlement_date: Date = field(name="Final contractual settlement date")
    payment_type: str = field(default="", name="Other payment type")
    payment_amount: Cash = field(default="", name="Other payment amount")
    payment_currency: str = field(default="", name="Other payment currency")
    payment_date: Date = field(default="", name="Other payment date")
    payment_payer: str = field(default="", name="Other payment payer")
    payment_receiver: str = field(default="", name="Other payment receiver")
    allocation: str = field(name="Allocation indicator")
    block_trade: str = field(name="Block trade election indicator")
    custom_basket: str = field(name="Custom basket indicator")
    package: str = field(name="Package indicator")
    post_priced: str = field(name="Post-priced swap indicator")
    jurisdiction: str = field(name="Jurisdiction")
    # Ours, like the first two
    payment_direction: str = field(default="", name="Other payment direction of counterparty 1")
    trade_id: str = field(name="Trade identifier")
    firm: str = field(name="Firm")
    account: str = field(name="Position account")
    status: str = field(name="Record status")  # complete or incomplete
    missing: str = field(default="", name="Missing")
    legs: tuple[SdrLeg, SdrLeg] = field(name="Legs")  # CSV spreads it over many columns
    amendment: str = field(default="", name="Amendment indicator")
    event_id: str = field(default="", name="Event identifier")
    valuation_amount: Cash = field(default="", name="Valuation amount")
    valuation_currency: str = field(default="", name="Valuation currency")
    valuation_method: str = field(default="", name="Valuation method")
    valuation_timestamp: str = field(default="", name="Valuation timestamp")
    # Ours
    payment_purpose: str = field(default="", name="Other payment purpose")
    failed_rules: str = field(default="", name="Failed rules")

    @property
    def complete(self) -> bool:
        return not self.missing


class _Versioned(Struct):
    version: int = field(name="Format version")


_LEGS = SdrRecord.__struct_fields__.index("legs")


def _columns() -> Columns[SdrRecord]:
    """The record's fields are its columns. They are all text already, so a row is written in one step."""
    own = [(each.encode_name, each.type) for each in fields(SdrRecord)]
    legs = [(f"{each.encode_name}-Leg {number}", each.type) for number in (1, 2) for each in fields(SdrLeg)]
    ordered = *own[:_LEGS], *legs, *own[_LEGS + 1 :]
    types = {heading: getattr(annotation, "__metadata__", [TEXT])[0] for heading, annotation in ordered}
    return Columns(ColumnGroup(types, lambda record: [joined(csv_row(record))]))


COLUMNS = _columns()
CSV_HEADER = COLUMNS.header()
_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(SdrRecord).decode


def format_of(action_type: str, payment_amounts: str) -> int:
    """The oldest that can hold the record, so that an older reader refuses only what it would misread."""
    return 1 if action_type in (NEW, TERMINATE) and DELIMITER not in payment_amounts else 2


def record_id(prefix: str, subject: str) -> str:
    whole = f"{prefix}-{subject}"
    if len(whole) <= MAX_RECORD_ID_LENGTH:
        return whole
    return f"{prefix}~{hashlib.sha256(subject.encode()).hexdigest()}"


def csv_row(record: SdrRecord) -> tuple[str, ...]:
    """The cells in the order of the columns."""
    cells, (first, second) = astuple(record), record.legs
    return (str(record.version), *cells[1:_LEGS], *astuple(first), *astuple(second), *cells[_LEGS + 1 :])


def to_json(record: SdrRecord) -> bytes:
    return _encode(record)


def from_json(content: bytes) -> SdrRecord:
    try:
        try:
            record = _decode(content)
        except msgspec.ValidationError:  # a newer format need not fit our fields
            _refuse_newer(msgspec.json.decode(content, type=_Versioned).version)
            raise
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"not an SDR record: {error}") from error
    _refuse_newer(record.version)
    return record


def _refuse_newer(version: int) -> None:
    if version > FORMAT_VERSION:
        raise NewerRecordError(
            f"an SDR record has format version {version}, and this swapover reads up to {FORMAT_VERSION}"
        )
