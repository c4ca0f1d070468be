"""The registers' columns. CME's names are the common ones: every other layout is a set of aliases for them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from pricing.errors import InputError
from reports.inputs.registers.headings import ColumnChoices, OwnHeadings, currency_in, snake_case
from reports.tables.files import Sheet
from reports.tables.headers import Header, MissingColumnsError, TableLayout, find_header, heading_key

Publisher = Literal["CME", "LCH", "swapover", "anyone"]

TRADE_ID, FIRM, ACCOUNT = "Cleared Trade ID", "Firm ID", "Position Account ID"
EFFECTIVE, MATURITY, NOTIONAL, FIXED_RATE = "Effective Date", "Maturity Date", "Notional", "Fixed Rate"
INDICATOR = "CME Swap Indicator"  # ends with the fixed rate in percent

LEG_TERMS = """
    TYPE CCY DIRECTION START_DATE MAT_DATE NOTIONAL NOTIONAL_TYPE CURRENT_NOTIONAL NOTIONAL_STEPS FIXED_RATE
    SPREAD RATE_STEPS START_DATE_ADJ_BUS_DAY_CONV START_DATE_ADJ_CAL MAT_DATE_ADJ_BUS_DAY_CONV MAT_DATE_ADJ_CAL
    CALC_FREQ CALC_PER_ADJ_BUS_DAY_CONV CALC_PER_ADJ_CAL ROLL_CONV PAY_FREQ PAY_REL_TO PAY_ADJ_BUS_DAY_CONV
    PAY_ADJ_CAL PAYMENT_DAYS_OFFSET FIRST_PAYMENT_DATE LAST_REG_PAYMENT_DATE DAYCOUNT COMP_METHOD INDEX
    INDEX_TENOR RESET_FREQ RESET_REL_TO RESET_DATE_ADJ_BUS_DAY_CONV RESET_DATE_ADJ_CAL FIXING_DATE_OFFSET
    FIXING_DAY_TYPE FIXING_DATE_BUS_DAY_CONV FIXING_DATE_CAL INITIAL_FIXING_DATE_OFFSET INITIAL_FIXING_DATE_CAL
    RATE_CUTOFF_DAYS_OFFSET RATE_CUTOFF_DAY_TYPE AVERAGING_METHOD STUB_TYPE FIRST_REG_PER_START_DATE
    LAST_REG_PER_END_DATE INITIAL_RATE INITIAL_STUB_RATE FINAL_STUB_RATE INITIAL_STUBRATE_INDEX1
    INITIAL_STUBRATE_INDEX2 FINAL_STUBRATE_INDEX1 FINAL_STUBRATE_INDEX2 MULTIPLIER MULTIPLIER_STEPS RATE_ROUNDING
""".split()  # noqa: SIM905 (easier to read than a long list)
LEGS = tuple({term: f"LEG{number}_{term}" for term in LEG_TERMS} for number in (1, 2))

_TRADE_TERMS = (
    FIRM, ACCOUNT, FIXED_RATE, INDICATOR, "Currency", "Direction", "Status", "ORIGIN", "PRODUCT_TYPE",
    "Value Date", "Trade Date", "Cleared Date", "Client ID", "Platform ID", "BLOCK_TRADE_ID", "PLATFORM_SIDE_ID",
    "REG_TRADE_ID", "USI_NAMESPACE", "UTI", "Source", "ORIGINATING_EVENT", "TERMINATING_EVENT",
    "CONVERTED_TRADE_ID", "Floating Index", "KNOWN_AMOUNT", "DISCOUNT_METHOD", "FRA_PAYMENT_DATE",
    "Upfront Payment", "PAYMENT_DATE", "FEE_AMOUNT", "FEE_PAYMENT_DATE", "FEE_TYPE", "PV_FEES", "FEES",
    "OTHER_TERMS",
    # These stand for both legs' own columns
    "Calendars", "Business Day Convention", "Roll", "Stub", "Payment Lag", "CompoundingTrade",
    "Current Notional", "Fixing Days",
)  # fmt: skip
_REQUIRED = (TRADE_ID, EFFECTIVE, MATURITY, NOTIONAL)
_OPTIONAL = (*_TRADE_TERMS, *LEGS[0].values(), *LEGS[1].values())

_PLAIN_NAMES = {
    TRADE_ID: ("trade_id",),
    FIRM: ("firm",),
    ACCOUNT: ("account", "account_id", "position_account"),
    EFFECTIVE: ("effective", "start_date", "start"),
    MATURITY: ("maturity", "end_date", "end", "termination_date"),
    NOTIONAL: ("notional_amount",),
    "Currency": ("ccy",),
    "Direction": ("pay_receive", "pay_rec", "fixed_direction"),
    "Floating Index": ("index", "float_index"),
    "PRODUCT_TYPE": ("product",),
    "Calendars": ("calendar",),
    "Roll": ("roll_convention", "roll_day"),
    "Stub": ("stub_type",),
    "FEE_AMOUNT": ("fee",),
    "FEE_PAYMENT_DATE": ("fee_date",),
    "LEG1_PAY_FREQ": ("fixed_frequency", "fixed_freq"),
    "LEG1_DAYCOUNT": ("fixed_day_count",),
    "LEG2_INDEX_TENOR": ("index_tenor",),
    "LEG2_SPREAD": ("spread", "float_spread", "floating_spread"),
    "LEG2_PAY_FREQ": ("float_frequency", "floating_frequency", "float_freq"),
    "LEG2_DAYCOUNT": ("float_day_count", "floating_day_count"),
    "LEG2_COMP_METHOD": ("compounding",),
}
# People's own headings, without spaces. One counts only where no column has the name that it stands for.
_USUAL_HEADINGS = {
    TRADE_ID: """dealno dealnumber dealid dealref dealreference deal tradeno tradenumber traderef tradereference trade
        ref reference id swapid contractno contractid contractnumber ticket ticketno transactionid""",
    FIRM: "clearingmember clearingfirm firmname",
    ACCOUNT: "client clientname clientaccount clientcode customer accountno accountnumber accountname acct",
    EFFECTIVE: "effdate",
    MATURITY: "matdate",
    NOTIONAL: "nominal nominalamount nominalvalue principal notionalprincipal notionalamt originalnotional",
    FIXED_RATE: "rate coupon couponrate fixedcoupon fixrate swaprate fixedlegrate",
    "Direction": "payrcv payorreceive payerreceiver payreceivefixed payrecfixed pr side",
    "Floating Index": "floatingrateindex floatrateindex referencerate refrate benchmark rateindex",
    "PRODUCT_TYPE": "instrument instrumenttype",
    "Status": "tradestatus dealstatus",
    "Trade Date": "dealdate",
    "Current Notional": "currentnominal outstandingnotional outstandingnominal remainingnotional",
    "Fixing Days": "fixinglag",
    "Business Day Convention": "bdc busdayconv",
    "LEG1_PAY_FREQ": "fixedpayfreq fixedpaymentfrequency fixedlegfrequency fixfreq",
    "LEG1_DAYCOUNT": "fixeddcf fixeddcc fixedbasis fixedlegdaycount fixeddaycountfraction",
    "LEG2_INDEX_TENOR": "tenor floattenor floatingtenor",
    "LEG2_SPREAD": "margin floatmargin floatingmargin",
    "LEG2_PAY_FREQ": "floatingfreq floatpayfreq floatingpaymentfrequency floatinglegfrequency",
    "LEG2_DAYCOUNT": "floatdcf floatingdcf floatdcc floatingdcc floatbasis floatingbasis floatinglegdaycount",
}
_AMOUNTS = (NOTIONAL, "Current Notional", "FEE_AMOUNT", "LEG1_NOTIONAL", "LEG2_NOTIONAL")
_TEMPLATE_NAMES = {
    TRADE_ID: "trade_id",
    FIRM: "firm",
    ACCOUNT: "account",
    "Floating Index": "index",
    "PRODUCT_TYPE": "product",
    "LEG2_INDEX_TENOR": "tenor",
} | {
    column: names[0]
    for column, names in _PLAIN_NAMES.items()
    if column.startswith("LEG") and column != "LEG2_INDEX_TENOR"
}
_LCH_LEG = {
    "TYPE": "LegType",
    "FIXED_RATE": "Rate",
    "SPREAD": "Spread",
    "INDEX": "IndexName",
    "INDEX_TENOR": "FirstTenor",
    "DAYCOUNT": "DayCountFraction",
    "CALC_PER_ADJ_BUS_DAY_CONV": "BusinessDayConvention",
    "START_DATE": "EffectiveDate",
    "PAY_FREQ": "PmtFrequency",
    "ROLL_CONV": "RollDate",
    "FIRST_REG_PER_START_DATE": "FrontStubEndDate",
    "LAST_REG_PER_END_DATE": "BackStubStartDate",
}
_LCH_NAMES = {
    TRADE_ID: ("LchMatchedTradeRef",),
    FIRM: ("Party_A_MbrMnemonic",),
    ACCOUNT: ("Party_A_Account",),
    NOTIONAL: ("NotionalAmount",),
    "Value Date": ("CobDate",),
    "Cleared Date": ("LchRegistrationDateTime",),
    "Client ID": ("Party_A_SdTradeId",),
    "Platform ID": ("ExternalSourceRef",),
    "Source": ("MatchingService",),
} | {
    leg[term]: (f"Party_{party}_{name}",)
    for leg, party in zip(LEGS, "AB", strict=True)
    for term, name in _LCH_LEG.items()
}
_LCH = TableLayout((TRADE_ID, MATURITY, NOTIONAL, *(leg["TYPE"] for leg in LEGS)), _OPTIONAL, _LCH_NAMES)
_CME = TableLayout(_REQUIRED, _OPTIONAL, _PLAIN_NAMES)

_COLUMNS = _CME.columns_by_key()
_FEWEST_COLUMNS = 3  # of a sheet that seems to hold trades


@dataclass(frozen=True, slots=True)
class RegisterHeader:
    header: Header
    publisher: Publisher
    unread: Mapping[int, str]  # by position, the headings that are passed over
    currency: str | None = None  # as in "Notional (ZAR)"


def template_name(column: str) -> str:
    """The name that the plain sheet has for a column."""
    return _TEMPLATE_NAMES.get(column) or snake_case(column)


def find_register(name: str, sheets: Sequence[Sheet], choices: ColumnChoices) -> RegisterHeader:
    """Raises MissingColumnsError if the file is no register."""
    with suppress(MissingColumnsError):
        lch = find_header(name, sheets, replace(_LCH, revise=_headings(choices, usual=False).revise))
        if heading_key(lch.cells[lch.positions[TRADE_ID]]) == "lchmatchedtraderef":
            return _with_unread(lch, "LCH")
    headings = _headings(choices)
    try:
        header = find_header(name, sheets, replace(_CME, revise=headings.revise, may_repeat=True))
    except MissingColumnsError as error:
        raise _lacking(name, error.nearest, _REQUIRED) from None
    keys = set(map(heading_key, header.cells))
    if "npvnewindex" in keys:
        raise InputError(f"{name}: this is an indicative report, not a book; give the trade register (IRSTR)")
    for column in header.repeated:
        rivals = headings.standing_for(header, column)
        raise InputError(
            f"{header.sheet.source}, row {header.number}: more than one column is {template_name(column)} "
            f'({", ".join(rivals)}): choose with --column "{rivals[0]}={template_name(column)}"'
        )
    if not header.positions.keys() & {FIRM, ACCOUNT}:
        raise InputError(str(_lacking(name, header, (ACCOUNT,))))
    if "cashadjustmentdue" in keys:
        return _with_unread(header, "swapover")
    return _with_unread(header, "CME" if INDICATOR in header.positions else "anyone")


def renamings(register: RegisterHeader) -> list[str]:
    """A note of how the headings that are not ours were read, if there are any."""
    header = register.header
    headings = {column: header.cells[at].strip() for column, at in header.positions.items()}
    pairs = [
        f"{heading} as {template_name(column)}"
        for column, heading in headings.items()
        if _COLUMNS.get(key := heading_key(heading)) != column and key != heading_key(template_name(column))
    ]
    return [f"columns are read thus: {', '.join(pairs)}"] if pairs else []


def seems_to_hold_trades(sheet: Sheet, choices: ColumnChoices) -> bool:
    layout = replace(_CME, revise=_headings(choices).revise, may_repeat=True)
    try:
        header: Header | None = find_header(sheet.source, [sheet], layout)
    except MissingColumnsError as error:
        header = error.nearest
    return (
        header is not None
        and len(header.positions.keys() & _REQUIRED) >= _FEWEST_COLUMNS
        and any(any(cells) for number, cells in sheet.rows() if number > header.number)
    )


def _headings(choices: ColumnChoices, *, usual: bool = True) -> OwnHeadings:
    names = {key: column for column, keys in _USUAL_HEADINGS.items() for key in keys.split()}
    return OwnHeadings(choices, _COLUMNS, names, _AMOUNTS, reads_usual=usual)


def check_choices(choices: ColumnChoices) -> None:
    """Raises InputError if a heading is mapped to a column that does not exist."""
    _headings(choices)


def _lacking(name: str, header: Header | None, needed: Sequence[str]) -> MissingColumnsError:
    missing = [template_name(each) for each in needed if not header or each not in header.positions]
    flags = " ".join(f'--column "YOUR HEADING={each}"' for each in missing)
    where = f"{header.sheet.source}, row {header.number}" if header else name
    spare = ", ".join(_unread(header).values()) if header else ""
    return MissingColumnsError(
        f"{where}: the header lacks {', '.join(missing)}. If this is a register of trades, add {flags}"
        + (f". The headings that are not known are {spare[:400]}" if spare else "")
    )


def _unread(header: Header) -> dict[int, str]:
    read = set(header.positions.values())
    return {at: cell.strip() for at, cell in enumerate(header.cells) if at not in read and cell.strip()}


def _with_unread(header: Header, publisher: Publisher) -> RegisterHeader:
    return RegisterHeader(
        header, publisher, _unread(header), currency_in(header.cells[header.positions[NOTIONAL]])
    )
