"""The rules of the CFTC's Technical Specification 3.2 that a record of a cleared rates swap can fail.

A record is complete when it fails none. An element that is always the same here, such as Cleared, has no rule.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from reports.sdr.codes import EVENT_TYPES, MODIFY, NEED_A_PRIOR, NEW, TERMINATE, VALUATION
from reports.sdr.legs import reported_product
from reports.sdr.record import DELIMITER, SdrLeg, SdrRecord

is_usi = re.compile(r"[A-Za-z0-9]{1,42}").fullmatch
is_uti = re.compile(r"[A-Z0-9]{18}[0-9]{2}[A-Z0-9]{1,32}").fullmatch
_are_amounts = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,5})?(?:;[0-9]{1,20}(?:\.[0-9]{1,5})?)*").fullmatch


class Rule(NamedTuple):
    elements: str  # their numbers in the specification
    lack: Callable[[SdrRecord], object]  # says what a record lacks; anything false if it passes
    binds_valuations: bool = False


def _lacking_upi(record: SdrRecord) -> str:
    """A FRA's termination looks like that of a swap with one fixing."""
    product, fixes_once = reported_product(record), any(leg.reset_period == "EXPI" for leg in record.legs)
    may_be_fra = record.action_type == TERMINATE and product.zero_coupon and fixes_once
    return f"UPI of {product}" + (f" or, for a FRA, of {product.as_fra()}" if may_be_fra else "")


def _identifier_lack(usi: str, uti: str, prior: str = "") -> object:
    if usi and uti:
        return f"only one of {prior}USI and {prior}UTI"
    if usi:
        return not is_usi(usi) and f"{prior}USI of at most 42 letters and digits"
    if uti:
        return not is_uti(uti) and f"{prior}UTI of an LEI and at most 32 capitals and digits"
    return f"{prior}USI or UTI"


def _prior_lack(record: SdrRecord) -> object:
    is_needed = record.action_type == NEW and record.event_type in NEED_A_PRIOR
    is_given = record.prior_usi or record.prior_uti
    return (is_needed or is_given) and _identifier_lack(record.prior_usi, record.prior_uti, "Prior ")


def strict_fault(record: SdrRecord) -> str | None:
    """ISDA reads the rule of elements 100 and 101 to forbid a prior that the event does not require."""
    if (
        record.action_type == NEW
        and record.event_type not in NEED_A_PRIOR
        and (record.prior_usi or record.prior_uti)
    ):
        return f"{NEW} by {record.event_type} with a prior id, which sdr.strict_priors would leave out"
    return None


def _has_price(leg: SdrLeg) -> bool:
    """A known amount has no element, so the other leg's spread is that swap's price."""
    return bool(leg.fixed_rate or leg.spread or leg.known_amount)


def _payments_lack(record: SdrRecord) -> object:
    amounts = record.payment_amount
    return amounts and not (
        _are_amounts(amounts) and record.payment_date.count(DELIMITER) == amounts.count(DELIMITER)
    )


# A check is a plain function of the record, as there are millions of records and few fail.
RULES = (
    Rule("102/103", lambda r: _identifier_lack(r.usi, r.uti), binds_valuations=True),
    Rule("100/101", _prior_lack),
    Rule("2/13/22", lambda r: not r.counterparty_1 and "LEI of the clearing house", binds_valuations=True),
    Rule(
        "23",
        lambda r: (
            r.counterparty_1 and not r.counterparty_1_federal and "federal_entity of the clearing house"
        ),
    ),
    Rule("4", lambda r: not r.clearing_member and f"LEI of firm {r.firm}"),
    Rule("14", lambda r: not r.counterparty_2 and f"LEI of account {r.account}", binds_valuations=True),
    Rule(
        "17/24",
        lambda r: (
            r.counterparty_2
            and not (r.counterparty_2_financial and r.counterparty_2_federal)
            and f"financial_entity and federal_entity of account {r.account}"
        ),
    ),
    Rule("3", lambda r: not r.origin and "Clearing account origin"),
    Rule("87", lambda r: not r.upi and _lacking_upi(r)),
    Rule(
        "26/27",
        lambda r: (
            r.event_type not in EVENT_TYPES.get(r.action_type, ())
            and f"an Event type that goes with {r.action_type}"
        ),
        binds_valuations=True,
    ),
    Rule(
        "5/6/9/10",
        lambda r: (
            r.event_type == "CLRG" and "the clearing swaps, original SDR and receipt time of a clearing event"
        ),
    ),
    Rule("7/8", lambda r: r.event_type == "CLRG" and r.action_type == NEW and "Original swap USI or UTI"),
    Rule("105", lambda r: r.event_type == "PTNG" and "New SDR identifier"),
    Rule("28", lambda r: r.action_type == MODIFY and not r.amendment and "Amendment indicator"),
    Rule("29", lambda r: r.event_type in ("COMP", "CREV") and not r.event_id and "Event identifier"),
    Rule("96", lambda r: not r.execution_timestamp and "Execution timestamp"),
    Rule(
        "30",
        lambda r: r.event_timestamp < r.execution_timestamp and "an Event timestamp after the execution",
    ),
    Rule(
        "97",
        lambda r: (
            r.reporting_timestamp < r.execution_timestamp and "a Reporting timestamp after the execution"
        ),
    ),
    Rule("31", lambda r: not r.legs[0].notional and "Notional amount"),
    Rule("57-62", lambda r: _payments_lack(r) and "a date and an unsigned amount for each other payment"),
    Rule("67/73", lambda r: not (_has_price(r.legs[0]) and _has_price(r.legs[1])) and "Fixed rate or Spread"),
    Rule("95", lambda r: r.expiration_date < r.effective_date and "an Expiration date after the start"),
    Rule(
        "88",
        lambda r: (
            r.final_settlement_date < r.expiration_date and "a final settlement date after the expiration"
        ),
    ),
    Rule(
        "110-113",
        lambda r: (
            r.action_type == VALUATION
            and not (
                r.valuation_amount and r.valuation_currency and r.valuation_method and r.valuation_timestamp
            )
            and "Valuation amount, currency, method and timestamp"
        ),
        binds_valuations=True,
    ),
)
_VALUATION_RULES = tuple(rule for rule in RULES if rule.binds_valuations)


def judged(record: SdrRecord) -> SdrRecord:
    """The record, saying whether it is complete, and if not what it lacks and by which rules."""
    rules = _VALUATION_RULES if record.action_type == VALUATION else RULES
    failed = {elements: str(lacked) for elements, lack, _ in rules if (lacked := lack(record))}
    if not failed and record.complete:
        return record
    return replace(
        record,
        status="incomplete" if failed else "complete",
        missing=f"{DELIMITER} ".join(failed.values()),
        failed_rules=f"{DELIMITER} ".join(failed),
    )
