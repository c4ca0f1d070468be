"""The ids, parties and accounts that every dialect writes alike."""

from functools import cache, lru_cache

from conversion.trade import Origin, Trade
from fpml.reading.holder import INPUT_SOURCE_ROLE, ORIGIN_SCHEME
from fpml.reading.identifiers import CME_TRADE_ID_SCHEME
from fpml.writing.text import day_text, escape

CLEARING_SERVICE = '<partyReference href="clearing_service"/>'

_INPUT_SOURCE = (
    f'<relatedParty><partyReference href="trade_source"/><role>{INPUT_SOURCE_ROLE}</role></relatedParty>'
)


def message_id(trade: Trade) -> str:
    """A trade is cleared and terminated only once, but each correction amends it."""
    if trade.status == "AMENDED":
        return f"{trade.trade_id}-AMENDED-{trade.fee_count}"
    return f"{trade.trade_id}-{trade.status}"


def message_header(trade: Trade, sender: str, timestamp: str) -> str:
    own_id = message_id(trade) if trade.trade_id.isalnum() else escape(message_id(trade))
    return f'<header><messageId messageIdScheme="cme_message_id">{own_id}{_addresses(trade.firm, sender, timestamp)}'


@lru_cache(maxsize=1024)
def _addresses(firm: str, sender: str, timestamp: str) -> str:
    return (
        f'</messageId><sentBy messageAddressScheme="cme_clearingorg_id">{sender}</sentBy>'
        f'<sendTo messageAddressScheme="cme_firm_id">{escape(firm)}</sendTo>'
        f"<creationTimestamp>{timestamp}</creationTimestamp></header>"
    )


def trade_id_element(scheme: str, value: str) -> str:
    return f"{_id_tag(scheme)}{escape(value)}</tradeId>"


@lru_cache(maxsize=256)
def _id_tag(scheme: str) -> str:
    return f'<tradeId tradeIdScheme="{escape(scheme)}">'


def cme_id_element(trade_id: str, name: str = "tradeId") -> str:
    return f'<{name} tradeIdScheme="{CME_TRADE_ID_SCHEME}">{escape(trade_id)}</{name}>'


def category(scheme: str, value: str | None) -> str:
    return f'<category categoryScheme="{scheme}">{escape(value)}</category>' if value else ""


def information_and_dates(trade: Trade, further_information: str = "") -> str:
    """The part of a tradeHeader that follows its identifiers."""
    return (
        f"{_information(bool(trade.input_source), trade.origin)}{further_information}</partyTradeInformation>"
        f"<tradeDate>{day_text(trade.trade_date)}</tradeDate><clearedDate>{day_text(trade.cleared_date)}</clearedDate>"
    )


@cache
def _information(has_input_source: bool, origin: Origin | None) -> str:
    return (
        '<partyTradeInformation><partyReference href="clearing_firm"/><accountReference href="account1"/>'
        f"{_INPUT_SOURCE if has_input_source else ''}{category(ORIGIN_SCHEME, origin)}"
    )


@lru_cache(maxsize=4096)
def parties_and_account(
    firm: str, account: str, source: str | None, sender: str, party_scheme: str = ""
) -> str:
    """`party_scheme` is for the parties other than the firm, which CME names without one."""
    name = f'<partyId partyIdScheme="{party_scheme}">' if party_scheme else "<partyId>"
    source_party = f'<party id="trade_source">{name}{escape(source)}</partyId></party>' if source else ""
    return (
        f'<party id="clearing_firm"><partyId partyIdScheme="clearing_member_firms">{escape(firm)}'
        f'</partyId></party><party id="clearing_service">{name}{sender}</partyId></party>{source_party}'
        f'<account id="account1"><accountId accountIdScheme="clearing_firm_accounts">{escape(account)}'
        '</accountId><servicingParty href="clearing_firm"/></account>'
    )
