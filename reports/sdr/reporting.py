"""What a swap data repository is told of each thing that happens to a trade."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from msgspec.structs import replace

from conversion.trade import Origin, Trade
from pricing.fras import as_swap
from pricing.terms import Fee, Fra, Swap
from reports.inputs.parties import CASH_DELIVERY, Party, Reference
from reports.sdr.codes import (
    COMPRESSION,
    ERROR,
    JURISDICTION,
    MODIFY,
    NEW,
    REVIVE,
    TERMINATE,
    TRADE,
    VALUATION,
    EventTypes,
)
from reports.sdr.legs import AMOUNT_PLACES, date_text, number_text, other_payments, product_of, sdr_legs
from reports.sdr.record import SdrRecord, format_of, record_id
from reports.sdr.rules import is_usi, judged

_ORIGINS = {"HOUS": "HOUS", "CUST": "CLIE", None: ""}
_BOOLEANS = {True: "True", False: "False", None: ""}
_UNKNOWN = Party(lei="")
_USUAL_EVENT_TYPES = EventTypes()
_EVENT_CODE_LENGTH = 32  # after the LEI
_OWN_DATES = "effective_date", "expiration_date", "final_settlement_date"
_BLANK: dict[str, Any] = dict.fromkeys(("record_id", "trade_id", "firm", "account", "legs", *_OWN_DATES), "")


class _Action(NamedTuple):
    type: str
    event_type: str
    stamp: str
    event_name: str = ""  # the same for every record of one compression
    occasion: str = ""  # tells apart the records of an action that a trade may have many times


def sdr_records(
    terminated: Trade | None,
    replacements: Sequence[Trade],
    timestamp: datetime,
    reference: Reference,
    event_types: EventTypes = _USUAL_EVENT_TYPES,
    compensations: Mapping[str, Fee] | None = None,
) -> list[SdrRecord]:
    """The termination, then each replacement. With nothing terminated they are new trades with no past.

    `compensations` holds the cash compensation by the id of the replacement that carries it.
    """
    stamp, records = timestamp_text(timestamp), []
    booking = _Action(NEW, TRADE, stamp)
    if terminated:
        ending = _Action(TERMINATE, event_types.termination, stamp, terminated.trade_id)
        records.append(_record(terminated, ending, reference))
        booking = _Action(NEW, event_types.new_trade, stamp, terminated.trade_id)
    prior = terminated if event_types.names_prior else None
    for trade in replacements:
        compensation = compensations.get(trade.trade_id) if compensations else None
        records.append(_record(trade, booking, reference, prior, compensation))
    return list(map(judged, records))


def compression_records(
    terminated: Sequence[Trade],
    remnants: Sequence[Trade],
    event_name: str,
    timestamp: datetime,
    reference: Reference,
) -> list[SdrRecord]:
    """Many trades become few, so an Event identifier made from `event_name` links them, and no prior id."""
    ending = _Action(TERMINATE, COMPRESSION, timestamp_text(timestamp), event_name)
    records = [_record(trade, ending, reference) for trade in terminated]
    records += [_record(trade, ending._replace(type=NEW), reference) for trade in remnants]
    return list(map(judged, records))


def amendment_record(
    trade: Trade, fee: Fee, timestamp: datetime, number: int, reference: Reference
) -> SdrRecord:
    """A further payment agreed on a live trade. `number` tells it from the trade's other amendments."""
    action = _Action(MODIFY, TRADE, timestamp_text(timestamp), occasion=str(number))
    return judged(_record(trade, action, reference, compensation=fee))


def reversal_records(
    replacements: Sequence[Trade], restored: Trade, timestamp: datetime, reference: Reference
) -> list[SdrRecord]:
    """The replacements should never have been, and the original was terminated by mistake. It keeps its UTI."""
    stamp = timestamp_text(timestamp)
    records = [(_record(each, _Action(TERMINATE, TRADE, stamp), reference), ERROR) for each in replacements]
    records.append((_record(restored, _Action(NEW, TRADE, stamp), reference), REVIVE))
    return [as_action(record, action, record_id(action, record.trade_id)) for record, action in records]


def valuation_record(
    trade: Trade, npv: Decimal, day: date, timestamp: datetime, reference: Reference
) -> SdrRecord:
    """`npv` is the account's. The value reported is the clearing house's, as the reporting counterparty."""
    stamp = timestamp_text(timestamp)
    record = _record(trade, _Action(VALUATION, "", stamp, occasion=f"{day:%Y%m%d}"), reference)
    return judged(
        replace(
            record,
            valuation_amount=number_text(0 - npv, AMOUNT_PLACES),
            valuation_currency=record.legs[0].currency,
            valuation_method="CCPV",
            valuation_timestamp=stamp,
        )
    )


@lru_cache(maxsize=16)
def timestamp_text(timestamp: datetime) -> str:
    if timestamp.tzinfo is None:
        raise ValueError(f"the timestamp {timestamp} has no time zone")
    return f"{timestamp.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _record(
    trade: Trade,
    action: _Action,
    reference: Reference,
    prior: Trade | None = None,
    compensation: Fee | None = None,
) -> SdrRecord:
    swap = as_swap(trade.product) if type(trade.product) is Fra else trade.product
    if not isinstance(swap, Swap):
        raise TypeError(f"trade {trade.trade_id} is no swap, and only swaps are reported")
    house = reference.clearing_house or _UNKNOWN
    member = reference.firms.get(trade.firm, _UNKNOWN)
    holder = reference.accounts.get(
        (trade.firm, trade.account), member if trade.origin == "HOUS" else _UNKNOWN
    )
    product, is_new = product_of(swap), action.type == NEW
    usi, uti = _identifier(trade)
    prior_usi, prior_uti = _identifier(prior) if prior else ("", "")
    first, second = swap.legs[0].schedule, swap.legs[1].schedule
    expiration = max(first.termination, second.termination)
    settlement = max(expiration, *[fee.day for fee in swap.fees]) if swap.fees else expiration
    upi = reference.upis.get(product if swap is trade.product else product.as_fra(), "")
    legs = sdr_legs(swap, house.lei, holder.lei)
    if reference.delivery_types.get(upi, CASH_DELIVERY) != CASH_DELIVERY:  # the element must then be blank
        legs = replace(legs[0], settlement_currency=""), replace(legs[1], settlement_currency="")
    record = replace(
        _outline(action.type, action.event_type, action.stamp, trade.origin, house, member, holder),
        record_id=record_id(action.type + action.occasion, trade.trade_id),
        usi=usi,
        uti=uti,
        prior_usi=prior_usi,
        prior_uti=prior_uti,
        upi=upi,
        execution_timestamp=action.stamp if is_new else _execution_stamp(trade),
        effective_date=date_text(min(first.effective, second.effective)),
        expiration_date=date_text(expiration),
        final_settlement_date=date_text(settlement),
        trade_id=trade.trade_id,
        firm=trade.firm,
        account=trade.account,
        legs=legs,
    )
    if action.event_type == COMPRESSION:
        record = replace(record, event_id=_event_id(house.lei, action))
    fees = swap.fees if is_new else ()
    if payments := other_payments(
        compensation, fees, currency=product.currency, house=house.lei, holder=holder.lei
    ):
        return replace(record, version=format_of(action.type, payments["payment_amount"]), **payments)
    return record


@lru_cache(maxsize=2**14)
def _outline(
    action_type: str,
    event_type: str,
    stamp: str,
    origin: Origin | None,
    house: Party,
    member: Party,
    holder: Party,
) -> SdrRecord:
    """The fields that an account's records of one action share. The trade's own fields are blank."""
    return SdrRecord(
        version=format_of(action_type, ""),
        action_type=action_type,
        event_type=event_type,
        event_timestamp=stamp,
        cleared="Y",
        central_counterparty=house.lei,
        origin=_ORIGINS[origin],
        clearing_member=member.lei,
        counterparty_1=house.lei,
        counterparty_1_federal=_BOOLEANS[house.federal_entity],
        counterparty_2=holder.lei,
        counterparty_2_source="LEID" if holder.lei else "",
        counterparty_2_financial=_BOOLEANS[holder.financial_entity],
        counterparty_2_federal=_BOOLEANS[holder.federal_entity],
        submitter=house.lei,
        reporting_timestamp=stamp,
        allocation="UNAL",
        block_trade="False",
        custom_basket="False",
        package="False",
        post_priced="False",
        jurisdiction=JURISDICTION,
        status="complete",
        amendment="True" if action_type == MODIFY else "",
        **_BLANK,
    )


def _identifier(trade: Trade) -> tuple[str, str]:
    """The USI or the UTI, and never both. A swap that has a USI is known by it for life."""
    usi = str(trade.usi or "")
    return (usi, "") if not trade.uti or is_usi(usi) else ("", trade.uti)


def _execution_stamp(trade: Trade) -> str:
    """A clearing swap is executed when it is cleared. Midnight stands for a time that is not known."""
    return timestamp_text(trade.executed) if trade.executed else f"{date_text(trade.cleared_date)}T00:00:00Z"


def _event_id(house: str, action: _Action) -> str:
    code = hashlib.sha256(f"{action.stamp} {action.event_name}".encode()).hexdigest()
    return house and house + code[:_EVENT_CODE_LENGTH].upper()


def revision_id(first_id: str, revision: int) -> str:
    """Each revision has its own id, so that a late answer to one is never taken for an answer to the next."""
    return record_id(f"R{revision}", first_id) if revision else first_id


def as_action(record: SdrRecord, action_type: str, own_id: str) -> SdrRecord:
    if action_type != record.action_type:  # CORR, EROR and REVI have no event
        version = format_of(action_type, record.payment_amount)
        record = replace(
            record, version=version, action_type=action_type, event_type="", event_id="", amendment=""
        )
    return judged(replace(record, record_id=own_id))
