"""The names of record headers. Their values are UTF-8 text."""

from collections.abc import Mapping, Sequence

from conversion.sides import PartyAccount, Side, party_and_account

MESSAGE_ID = "message-id"  # on every output; the same inputs give the same id
TYPE = "type"
CYCLE = "cycle"  # the offset on eod-close of the close that caused the record
BUSINESS_DATE = "business-date"

STATUS = "status"
TRADE_ID = "trade-id"
ORIGINAL_TRADE_ID = "original-trade-id"
GROUP_ID = "group-id"  # of the messages that a firm must book together: the message id of the first
GROUP_SIZE = "group-size"
MESSAGE_COUNT = "message-count"  # on a closing record, of the confirmations and transfers
DIGEST = "digest"

SOURCE = "source"  # where the publisher found the bytes, such as a file's name
PARTY = "party"  # the position account's party, in FpML that is not CME's
PARTY_ACCOUNT = "party-account"  # chooses among that party's accounts
ACCOUNT = "account"  # of a document with several accounts' trades, the one whose trades this copy brings
FAULT = "fault"  # why the publisher could not get at the bytes
RESENDS = "resends"  # the name of the dead letter that a record corrects

CAUSE_ID = "cause-id"  # on an SDR record, the message id of the event on conversions that it reports

# Where a dead letter came from, and why.
SOURCE_TOPIC = "source-topic"  # without the namespace
SOURCE_PARTITION = "source-partition"
SOURCE_OFFSET = "source-offset"
REASON = "reason"
TRUNCATED_FROM = "truncated-from"  # the size in bytes of a record too large to copy whole

REHEARSAL = "rehearsal"
BOOKS = "books"  # on a preview's chunk: a checksum of each trade that it would book
BY = "by"  # who sent a close, a preview or a hold. REASON says why
OVERRIDE = "override"  # why a preview that is no go is approved
EMPTY_INPUTS = "empty-inputs"  # the optional inputs that a close names no cut-off for, as they were empty

# Values of TYPE. On cycles it is the event's own type.
TRADE_CLOSED = "trade_closed"
CONFIRMATION = "clearingConfirmed"
SDR_RECORD = "sdr_record"
DEAD_LETTER = "dead_letter"


def inherited(cause: Mapping[str, str]) -> dict[str, str]:
    """The headers that an output takes from the record that caused it."""
    return {REHEARSAL: cause[REHEARSAL]} if REHEARSAL in cause else {}


def of_group(message_ids: Sequence[str]) -> dict[str, str]:
    return {GROUP_ID: message_ids[0], GROUP_SIZE: str(len(message_ids))} if message_ids else {}


def of_side(side: Side) -> dict[str, str]:
    told = zip((PARTY, PARTY_ACCOUNT), party_and_account(side), strict=True)
    return {name: value for name, value in told if value}


def side_in(told: Mapping[str, str]) -> PartyAccount:
    return PartyAccount(told.get(PARTY), told.get(PARTY_ACCOUNT))
