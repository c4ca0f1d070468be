"""The terms and ids of the swaps that the transition books."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from hashlib import sha256

import numpy as np
from msgspec.structs import replace

from conversion.discounting.elections import AccountKey
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.results import Exposure
from conversion.discounting.scope import INPUT_SOURCE
from conversion.ids import ROLES_PER_PROGRAM, in_another_role, named_id, new_trade_id, new_usi_and_uti
from conversion.programs.sections import Ids
from conversion.swaps.results import FlowsByTrade
from conversion.trade import MAX_TRADE_ID_BYTES, Trade
from pricing.dates.calendars import Calendars
from pricing.dates.days import add_tenor, day_number, to_date
from pricing.dates.rolls import roll_name
from pricing.errors import InputError
from pricing.market.data import OVERNIGHT, MarketData
from pricing.market.day_market import DayMarket
from pricing.terms import UNADJUSTED, Adjustment, Fixed, Floating, Leg, Reset, Schedule, Steps, Swap
from pricing.valuation import Pricer

REHEDGE, OFFSET, SHOWN_TO_BIDDERS, WON = 1, 2, 3, 4  # the roles in trade ids
NEW_TRADE = "NEW_TRADE"
BIDDERS = "AUCTION"  # the firm of the portfolios that bidders are shown

_DIGEST_DIGITS = 48
_SLOT_LETTERS = "BPS"


class HedgeTerms:
    """A signed notional is positive where the account receives the leg's index."""

    def __init__(self, program: DiscountingProgram, calendars: Calendars) -> None:
        self._program = program
        transition, days = program.dates.transition, program.banking_days
        self.cleared: date = calendars.move(transition, days, 1)
        self._start = calendars.move(transition, days, program.rehedge.start_lag)

    def basis(self, years: int, notional: int, spread: Decimal) -> Swap:
        return Swap((self._prior_leg(years, -notional), self._successor_leg(years, notional, Steps(spread))))

    def fixed_against_successor(self, years: int, notional: int, rate: Decimal) -> Swap:
        fixed = self._leg(years, -notional, Fixed(Steps(rate)))
        return Swap((fixed, self._successor_leg(years, notional, None)))

    def fixed_against_prior(self, years: int, notional: int, rate: Decimal) -> Swap:
        """The other of a pair, so `notional` is still signed by the successor's leg."""
        return Swap((self._leg(years, notional, Fixed(Steps(rate))), self._prior_leg(years, -notional)))

    def trade(self, swap: Swap, holder: Exposure, role: int, slot: str) -> Trade:
        """`slot`, the letter of its kind and the digit of its bucket, tells the swap from the holder's others."""
        ids = self._program.ids
        trade_id = _hedge_id(ids, role, (holder.firm, holder.account), slot)
        usi, uti = new_usi_and_uti(ids, trade_id, None)
        return Trade(
            trade_id,
            holder.firm,
            holder.account,
            self._program.dates.transition,
            self.cleared,
            swap,
            origin=holder.origin,
            usi=usi,
            uti=uti,
            input_source=INPUT_SOURCE,
            originating_event=NEW_TRADE,
        )

    def _successor_leg(self, years: int, notional: int, spread: Steps | None) -> Leg:
        program = self._program
        return self._floating(
            years, notional, program.rehedge.successor_index, program.successor.centre, spread
        )

    def _prior_leg(self, years: int, notional: int) -> Leg:
        program = self._program
        return self._floating(years, notional, program.rehedge.prior_index, program.prior_index.centre, None)

    def _floating(self, years: int, notional: int, index: str, centre: str, spread: Steps | None) -> Leg:
        fixing = Adjustment("PRECEDING", (centre,))
        reset = Reset(self._program.rehedge.frequency, self._program.banking_days, 0, fixing, "end")
        leg = self._leg(years, notional, Floating(index, reset, OVERNIGHT, spread))
        return replace(leg, compounding="SpreadExclusive")

    def _leg(self, years: int, notional: int, coupon: Fixed | Floating) -> Leg:
        program, start = self._program, self._start
        settings, days = program.rehedge, program.banking_days
        end = to_date(add_tenor(np.array([day_number(start)]), f"{years}Y").item())
        schedule = Schedule(
            start, end, settings.frequency, roll_name(start.day), UNADJUSTED, days, days,
            settings.frequency, days, settings.payment_lag,
        )  # fmt: skip
        amount = Steps(Decimal(abs(notional)))
        return Leg(notional < 0, program.currency, schedule, coupon, amount, settings.day_count)


def _hedge_id(ids: Ids, role: int, holder: AccountKey, slot: str) -> str:
    name = "\0".join(holder)  # no firm's name holds a NUL
    if ids.is_compact:
        return named_id(ids, role, name, f"{_SLOT_LETTERS.index(slot[0])}{slot[1:]}")
    return booked_id(ids, role, slot + name)


def offset_id(ids: Ids, hedge_id: str) -> str:
    if ids.is_compact:
        return in_another_role(ids, OFFSET, hedge_id)
    return booked_id(ids, OFFSET, hedge_id.removeprefix(ids.prefix))


def check_ids_differ(ids: Ids, holders: Iterable[AccountKey]) -> None:
    """Raises InputError if two accounts' names have one digest."""
    found: dict[str, AccountKey] = {}
    for holder in holders:
        if (other := found.setdefault(_hedge_id(ids, REHEDGE, holder, "B0"), holder)) != holder:
            raise InputError(
                f"the re-hedging swaps of accounts {other[1]} and {holder[1]} would have the same ids: "
                "choose another ids.prefix"
            )


def booked_id(ids: Ids, role: int, name: str) -> str:
    """The name can be read back from the id. One too long for that gives 160 bits of its digest instead."""
    trade_id = new_trade_id(ids, role, name)
    if len(trade_id) <= MAX_TRADE_ID_BYTES:
        return trade_id
    digest = str(int.from_bytes(sha256(name.encode()).digest()))
    return new_trade_id(ids, role, digest[-_DIGEST_DIGITS:])


def id_starts(ids: Ids, role: int) -> tuple[str, str]:
    """How the ids of a role begin. The second is for the numeric style's names in text."""
    return f"{ids.prefix}{role}", f"{ids.prefix}{role + ROLES_PER_PROGRAM}"


def is_rehedge(trade: Trade, program: DiscountingProgram) -> bool:
    """An offsetting trade is made on a later day, and the bidders' portfolios belong to no firm."""
    is_own = trade.input_source == INPUT_SOURCE and trade.firm != BIDDERS
    return is_own and trade.trade_date == program.dates.transition


def reversed_swap(swap: Swap) -> Swap:
    """The opposite of a re-hedging swap. It restores the overnight tenor, which a confirmation leaves out."""

    def opposite(leg: Leg) -> Leg:
        coupon = replace(leg.coupon, tenor=OVERNIGHT) if isinstance(leg.coupon, Floating) else leg.coupon
        return replace(leg, pays=not leg.pays, coupon=coupon)

    return Swap((opposite(swap.legs[0]), opposite(swap.legs[1])))


class PeriodFinder:
    """Finds the periods for confirmations. Their cashflows state no values, so a flat curve is enough."""

    def __init__(self, program: DiscountingProgram) -> None:
        day = program.dates.transition
        flat = MarketData(curves={(day, program.successor.name): {day + timedelta(1): 1.0}})
        self._pricer = Pricer(DayMarket(flat, day, program.conventions, program.calendars()))

    def of(self, trades: Sequence[Trade]) -> FlowsByTrade:
        plans = {
            each.trade_id: self._pricer.plan(each.product) for each in trades if type(each.product) is Swap
        }
        flows = self._pricer.flows(list(plans.values()))
        return {trade_id: (flows, number) for number, trade_id in enumerate(plans)}
