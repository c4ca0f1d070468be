"""The messages on each topic, for the AsyncAPI document. A test finds any event that is missing here."""

from dataclasses import dataclass
from typing import get_args

from topics import catalogue, headers
from topics.catalogue import Topic
from topics.events.balances import BalancesPublished
from topics.events.checkpoints import CheckpointSaved
from topics.events.claims import ClaimsPart
from topics.events.conversions import TradeClosed
from topics.events.corrections import TradeCorrected
from topics.events.cycles import CycleEvent, DayClosed
from topics.events.deliveries import DeliveryEvent
from topics.events.discounting import DiscountingEvent
from topics.events.dismissals import RecordDismissed
from topics.events.holds import HoldChanged
from topics.events.listed import Input, PositionClosed
from topics.events.market import MarketPublished
from topics.events.netting import NettingElected
from topics.events.nights import ClosingRecord
from topics.events.ports import AccountPorted
from topics.events.previews import PreviewEvent
from topics.events.reference import ReferencePublished
from topics.events.register import RegisterPublished
from topics.events.rehedging import RehedgingEvent
from topics.events.shares import PartitionsShared
from topics.events.submissions import SubmissionEvent


@dataclass(frozen=True, slots=True)
class Document:
    """A payload that is not our JSON."""

    name: str
    content_type: str
    summary: str


@dataclass(frozen=True, slots=True)
class Contents:
    payloads: tuple[type | Document, ...]
    headers: tuple[str, ...] = ()  # besides the rehearsal's, which any record may have


HEADERS = {
    headers.MESSAGE_ID: "Unique on its topic, so that a reader can tell a second delivery",
    headers.TYPE: "The kind of message",
    headers.CYCLE: "The offset on eod-close of the close that caused the record",
    headers.BUSINESS_DATE: "Of that close, as YYYY-MM-DD",
    headers.STATUS: "The outcome, the confirmation's status or the SDR action type",
    headers.TRADE_ID: "The trade that the record is about",
    headers.ORIGINAL_TRADE_ID: "The trade that was converted",
    headers.GROUP_ID: "Shared by the messages that must be booked together",
    headers.GROUP_SIZE: "How many messages the group has",
    headers.MESSAGE_COUNT: "How many confirmations and transfers the cycle sent to the firm",
    headers.DIGEST: "The SHA-256 of those messages' own SHA-256s, sorted and in hex, one to a line",
    headers.SOURCE: "Where the publisher found the bytes, such as a file's name",
    headers.PARTY: "The position account's party, in FpML that is not CME's",
    headers.PARTY_ACCOUNT: "Which of that party's accounts, for a trade that does not refer to just one",
    headers.ACCOUNT: "Of a document with several accounts' trades, the one whose trades this copy brings",
    headers.FAULT: "Why the publisher could not get at the bytes",
    headers.RESENDS: "The message id of the dead letter that this record corrects",
    headers.CAUSE_ID: "The message id of the event on conversions that this record reports",
    headers.SOURCE_TOPIC: "The refused record's topic, without the namespace",
    headers.SOURCE_PARTITION: "The refused record's partition",
    headers.SOURCE_OFFSET: "The refused record's offset",
    headers.REASON: "Why it was refused, or why an operator sent it",
    headers.BOOKS: "In base64, the CRC-32 of the id of each trade that the chunk would book",
    headers.BY: "Who sent it",
    headers.TRUNCATED_FROM: "The size in bytes of a record too large to copy whole",
    headers.OVERRIDE: "Why a preview that is no go is approved",
    headers.EMPTY_INPUTS: "The optional inputs that the sender saw to be empty, with commas between them",
    headers.REHEARSAL: "Present on every record of a rehearsal: the namespace that was recorded",
}

_XML = "application/xml"
_OF_A_CYCLE = (headers.MESSAGE_ID, headers.TYPE, headers.CYCLE, headers.BUSINESS_DATE)
_OF_A_TRADE = (*_OF_A_CYCLE, headers.STATUS, headers.TRADE_ID)
_TO_A_FIRM = (*_OF_A_TRADE, headers.ORIGINAL_TRADE_ID, headers.GROUP_ID, headers.GROUP_SIZE)
_OF_AN_ORDER = (headers.BY, headers.REASON)
_AS_PUBLISHED = (headers.SOURCE, headers.PARTY, headers.PARTY_ACCOUNT, headers.ACCOUNT)
_OF_A_CLOSE = (*_OF_AN_ORDER, headers.EMPTY_INPUTS)
_OF_A_REFUSAL = (headers.SOURCE_TOPIC, headers.SOURCE_PARTITION, headers.SOURCE_OFFSET, headers.REASON)


def contents(sdr_record: type) -> dict[Topic, Contents]:
    """The SDR record's model is a report format, which this package does not import."""
    return {
        catalogue.TRADES: Contents(
            (Document("Trade", _XML, "FpML 5 with one or more cleared, amended or terminated trades"),),
            (*_AS_PUBLISHED, headers.FAULT, headers.RESENDS),
        ),
        catalogue.POSITIONS: Contents(get_args(Input), (headers.SOURCE,)),
        catalogue.MARKET: Contents((MarketPublished,)),
        catalogue.REHEDGING: Contents(get_args(RehedgingEvent)),
        catalogue.BALANCES: Contents((BalancesPublished,)),
        catalogue.PORTS: Contents((AccountPorted,), (headers.REASON,)),
        catalogue.REGISTER: Contents((RegisterPublished,)),
        catalogue.NETTING: Contents((NettingElected,)),
        catalogue.DISMISSALS: Contents((RecordDismissed,)),
        catalogue.HOLDS: Contents((HoldChanged,)),
        catalogue.EOD_CLOSE: Contents((DayClosed,), (*_OF_A_CLOSE, headers.OVERRIDE)),
        catalogue.PREVIEW_REQUESTS: Contents((DayClosed,), (*_OF_A_CLOSE, headers.SOURCE)),
        catalogue.PREVIEWS: Contents(get_args(PreviewEvent), (*_OF_A_CYCLE, headers.BOOKS)),
        catalogue.CHECKPOINTS: Contents(
            (
                Document("CheckpointPart", "application/octet-stream", "A part of a checkpoint"),
                CheckpointSaved,
            ),
            (headers.MESSAGE_ID, headers.TYPE),
        ),
        catalogue.CONFIRMATIONS: Contents(
            (Document("Confirmation", _XML, "An FpML clearingConfirmed message for one trade"),),
            _TO_A_FIRM,
        ),
        catalogue.TRANSFERS: Contents(
            (Document("Transfer", _XML, "A FIXML TrdCaptRpt for one side of an offset or an onset"),),
            _TO_A_FIRM,
        ),
        catalogue.NIGHTS: Contents((ClosingRecord,), (*_OF_A_CYCLE, headers.MESSAGE_COUNT, headers.DIGEST)),
        catalogue.CONVERSIONS: Contents(
            (TradeClosed, TradeCorrected, PositionClosed, *get_args(DiscountingEvent)), _OF_A_TRADE
        ),
        catalogue.CYCLES: Contents(get_args(CycleEvent), _OF_A_CYCLE),
        catalogue.DEAD_LETTERS: Contents(
            (Document("DeadLetter", "application/octet-stream", "The bytes of the refused record"),),
            (*_OF_A_CYCLE, *_OF_A_REFUSAL, *_AS_PUBLISHED, headers.TRADE_ID, headers.TRUNCATED_FROM),
        ),
        catalogue.REFERENCE: Contents((ReferencePublished,)),
        catalogue.SUBMISSIONS: Contents(get_args(SubmissionEvent)),
        catalogue.DELIVERIES: Contents(get_args(DeliveryEvent)),
        catalogue.CLAIMS: Contents((ClaimsPart,)),
        catalogue.SHARES: Contents((PartitionsShared,)),
        catalogue.SDR: Contents((sdr_record,), (*_OF_A_TRADE, headers.CAUSE_ID)),
    }
