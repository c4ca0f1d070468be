"""The reports of a discounting transition and its auction. The first three have CME's columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from conversion.discounting.auction import Allocation, Award
from conversion.discounting.results import HedgeSwap, ProjectedFlow, Rehedge, Revaluation, gross_dv01
from conversion.trade import Trade
from pricing.terms import Floating, Swap
from reports.columns import ACCOUNT, CASH, DATE, ID, NUMBER, TENOR, TEXT, Column, Columns, Series
from reports.firms.products import TRADE_IDS, TradeRow, currency_of, describe
from reports.inputs import auction
from reports.inputs.auction import FIRM, GROSS_DV01

_SAME_CURRENCY = "1.000000"
_SHORT_TYPES = {"SWAPTION": "SWPTN"}  # PRODUCT_TYPE is a VARCHAR(5)
_LONGEST = {"Position Account ID": 8, FIRM: 3, "Platform ID": 255, "Client ID": 255}


def misfits(trade: Trade) -> tuple[str, ...]:
    """A note for each of the trade's own ids that breaks its column's type. An id is never cut to fit."""
    texts = trade.account, trade.firm, trade.other_id("platform_trade_id"), trade.other_id("client_trade_id")
    types = [
        (column, f"VARCHAR({longest})")
        for (column, longest), text in zip(_LONGEST.items(), texts, strict=True)
        if len(text or "") > longest
    ]
    if not (trade.trade_id.isascii() and trade.trade_id.isdigit()):
        types.append(("Cleared Trade ID", "Integer"))
    return tuple(
        f"{column} does not fit CME's {kind} in IRSDIS, and is written whole" for column, kind in types
    )


@dataclass(slots=True)
class RevaluedRow(TradeRow):
    revaluation: Revaluation


@dataclass(slots=True)
class HedgeRow(TradeRow):
    swap: HedgeSwap
    notional: int
    is_indicative: bool
    enters_auction: bool


class AccountRow(NamedTuple):
    day: date
    rehedge: Rehedge


class SpreadRow(NamedTuple):
    day: date
    account: str
    years: int
    spread: Decimal


class AwardRow(NamedTuple):
    award: Award
    price: Decimal | None  # signed as bids are: negative where the clearing house pays the bidder


def hedge_rows(rehedge: Rehedge, day: date, is_indicative: bool) -> Iterator[HedgeRow]:
    notionals = dict(zip(rehedge.years, rehedge.notionals, strict=True))
    for each in rehedge.swaps:
        yield HedgeRow(
            day, each.trade, each, abs(notionals[each.years]), is_indicative, rehedge.enters_auction
        )


def _coupon_name(trade: Trade, *, pays: bool) -> str:
    legs = trade.product.legs if isinstance(trade.product, Swap) else ()
    (coupon,) = (leg.coupon for leg in legs if leg.pays == pays)
    return coupon.index if isinstance(coupon, Floating) else "FIXED"


TRANSITION = Columns[RevaluedRow](
    *TRADE_IDS,
    Column("REG_TRADE_ID", ID, lambda row: row.trade.usi.value if row.trade.usi else row.trade.uti),
    Column(FIRM, ID, lambda row: row.trade.firm),
    Column("ORIGIN", TEXT, lambda row: row.trade.origin),
    Column("PRODUCT_TYPE", TEXT, lambda row: _SHORT_TYPES.get(kind := describe(row.trade)[0], kind)),
    Column("Currency", TEXT, lambda row: currency_of(row.trade)),
    Column("NPV_NEW_DISC", CASH, lambda row: row.revaluation.new.npv),
    Column("NPV_PRIOR_DISC", CASH, lambda row: row.revaluation.prior.npv),
    Column("NPV_ADJ_NEW_DISC", CASH, lambda row: row.revaluation.new.adjusted_npv),
    Column("NPV_ADJ_PRIOR_DISC", CASH, lambda row: row.revaluation.prior.adjusted_npv),
    Column("NPV_ADJ_DIFF", CASH, lambda r: r.revaluation.new.adjusted_npv - r.revaluation.prior.adjusted_npv),
    Column("FX_RATE", NUMBER, lambda _: _SAME_CURRENCY),
    Column("OFFSET_ADJ_AMT", CASH, lambda row: row.revaluation.adjustment),
)
TRADE_DELTAS = Columns[RevaluedRow](
    Column("Value Date", DATE, lambda row: row.day),
    Column("Trade ID", ID, lambda row: row.trade.trade_id),
    Column("Curve Name", TEXT, lambda row: row.revaluation.curve_label),
    Series(NUMBER, lambda row: row.revaluation.deltas),
)
ACCOUNT_DELTAS = Columns[AccountRow](
    Column("Value Date", DATE, lambda row: row.day),
    Column(auction.ACCOUNT, ACCOUNT, lambda row: row.rehedge.exposure.account),
    Column("Curve Name", TEXT, lambda row: row.rehedge.curve_label),
    Series(NUMBER, lambda row: row.rehedge.exposure.deltas),
    Column(GROSS_DV01, NUMBER, lambda row: gross_dv01(row.rehedge.exposure.deltas)),
)
ENTRANTS = Columns[AccountRow](*ACCOUNT_DELTAS.entries, Column(FIRM, ID, lambda r: r.rehedge.exposure.firm))
REHEDGES = Columns[HedgeRow](
    *TRADE_IDS[:3],
    Column("Status", TEXT, lambda row: "INDICATIVE" if row.is_indicative else "CLEARED"),
    Column("Tenor", TENOR, lambda row: f"{row.swap.years}Y"),
    Column("Notional", NUMBER, lambda row: row.notional),
    Column("Pays", TEXT, lambda row: _coupon_name(row.trade, pays=True)),
    Column("Receives", TEXT, lambda row: _coupon_name(row.trade, pays=False)),
    Column("Rate", NUMBER, lambda row: row.swap.rate),
    Column("NPV", CASH, lambda row: row.swap.mark.npv),
    Column("Auction", TEXT, lambda row: "yes" if row.enters_auction else "no"),
)
SPREADS = Columns[SpreadRow](
    Column("Value Date", DATE, lambda row: row.day),
    Column("Position Account ID", ACCOUNT, lambda row: row.account),
    Column("Tenor", TENOR, lambda row: f"{row.years}Y"),
    Column("Breakeven Spread", NUMBER, lambda row: row.spread),
)
CASH_FLOWS = Columns[ProjectedFlow](
    Column("Cleared Trade ID", ID, lambda flow: flow.trade_id),
    Column("Index", TEXT, lambda flow: flow.index),
    Column("Start Date", DATE, lambda flow: flow.start),
    Column("End Date", DATE, lambda flow: flow.end),
    Column("Payment Date", DATE, lambda flow: flow.payment),
    Column("Amount", CASH, lambda flow: flow.amount),
    Column("Present Value", CASH, lambda flow: flow.present_value),
)
ALLOCATIONS = Columns[Allocation](
    Column("account", ACCOUNT, lambda each: each.entrant.account),
    Column("gross_dv01", NUMBER, lambda each: each.entrant.gross_dv01),
    Column("share", NUMBER, lambda each: each.share),
    Column("charge", CASH, lambda each: each.charge),
)
AWARDS = Columns[AwardRow](
    Column("bidder", ID, lambda row: row.award.bid.bidder),
    Column("slices", NUMBER, lambda row: row.award.slices),
    Column("price", NUMBER, lambda row: row.price),
    Column("bid", NUMBER, lambda row: row.award.bid.price),
    Column("amount", CASH, lambda row: None if row.price is None else row.price * row.award.slices),
    Series(ID, lambda row: (row.award.bid.firm, row.award.bid.account) if row.award.bid.account else ()),
)
