"""Replacing legacy swaps, and the cash compensation that keeps each one's value where it was."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from conversion.swaps.coupon_fees import coupons_as_fees
from conversion.swaps.cutting import Cutter
from conversion.swaps.ledger import Ledger
from conversion.swaps.original import Original
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import UPFRONT_FEE, Conversion, Replacement, replacement_trade
from conversion.swaps.short_swap import short_swap
from conversion.swaps.successor import SuccessorLegs
from conversion.swaps.zero_coupon import ZeroCoupons
from pricing.days import day_number, to_date
from pricing.errors import InvalidTermsError, UnpriceableError
from pricing.plans import SwapPlan
from pricing.rounding import to_decimal
from pricing.terms import TERM, Adjustment, Fee, Swap
from pricing.valuation import Flows, Mark, Pricer


class _Draft(Struct, gc=False):
    """One swap's replacements while they are worked out."""

    position: int
    original: Original
    short: SwapPlan | None
    successor: SwapPlan
    coupon_fees: tuple[Fee, ...]
    short_priced: tuple[Mark, Flows, int] | None = None
    paid_before: float = (
        0.0  # the original's value less the replacements', in flows that precede the conversion
    )


class Replacer:
    def __init__(self, program: SwapProgram, pricer: Pricer, cutter: Cutter) -> None:
        self._program = program
        self._pricer = pricer
        self._cutter = cutter
        self._successor = SuccessorLegs(program, cutter)
        self._zero_coupons = ZeroCoupons(program, cutter, self._successor, pricer.market.calendars)
        self._fee_adjustment = Adjustment("FOLLOWING", (program.banking_centre,))
        self._next_banking_day = pricer.market.calendars.table((program.banking_centre,), offset=1)

    def replace_all(self, originals: Sequence[Original], ledger: Ledger) -> list[Conversion | str]:
        """Each swap's conversion, or the reason that it has none. All the originals are of one batch."""
        results: dict[int, Conversion | str] = {}
        drafts = []
        for position, original in enumerate(originals):
            try:
                drafts.append(self._draft(position, original))
            except InvalidTermsError as error:
                results[position] = f"a replacement would not be a valid swap: {error}"
            except UnpriceableError as error:
                results[position] = str(error)
        self._price_short_swaps([draft for draft in drafts if draft.short], results)
        drafts = [draft for draft in drafts if draft.position not in results]
        flows = self._pricer.flows([draft.successor for draft in drafts])
        self._count_earlier_flows(drafts, flows)
        for number, (draft, mark) in enumerate(zip(drafts, self._pricer.marks(flows), strict=True)):
            if mark is None:
                results[draft.position] = self._pricer.why_unpriced(flows, number)
            else:
                results[draft.position] = self._compensate(draft, (mark, flows, number), ledger)
        return [results[position] for position in range(len(originals))]

    def _draft(self, position: int, original: Original) -> _Draft:
        side = 0 if original.legs[0].plan.is_on_term_rate else 1
        legacy, other = original.legs[side], original.legs[1 - side]
        representative = legacy.representative
        boundary = legacy.periods[representative]
        short: Swap | None = None
        fees: tuple[Fee, ...] = ()
        if representative and not other.periods[0] < boundary < other.periods[-1]:
            raise UnpriceableError(
                f"the other swapStream does not span {to_date(boundary)}, where the swap is cut"
            )
        if representative and legacy.plan.leg.schedule.payment_frequency == TERM:
            overnight, rest, fees = self._zero_coupons.successor(original, legacy, other, boundary)
        else:
            overnight = self._successor.overnight_leg(legacy, boundary)
            rest = self._successor.other_leg(other, boundary if representative else other.periods[0])
            short = short_swap(original, legacy, boundary, self._cutter) if representative else None
        successor = Swap((rest, overnight) if side else (overnight, rest), original.unpaid_fees + fees)
        plan = self._pricer.plan
        return _Draft(position, original, plan(short) if short else None, plan(successor), fees)

    def _price_short_swaps(self, drafts: list[_Draft], failures: dict[int, Conversion | str]) -> None:
        pricer = self._pricer
        flows = pricer.flows([draft.short for draft in drafts if draft.short])
        paid_before = pricer.value_paid_by(flows, [day_number(draft.original.day) for draft in drafts])
        for number, (draft, mark) in enumerate(zip(drafts, pricer.marks(flows), strict=True)):
            if mark is None:
                failures[draft.position] = pricer.why_unpriced(flows, number)
            elif self._program.unpaid_coupons == "fees":
                draft.coupon_fees = coupons_as_fees(
                    flows, number, draft.original.day, self._program.cash_places
                )
                swap = draft.successor.swap
                draft.successor = pricer.plan(replace(swap, fees=swap.fees + draft.coupon_fees))
            else:
                draft.short_priced = mark, flows, number
                draft.paid_before -= paid_before[number]

    def _count_earlier_flows(self, drafts: list[_Draft], successors: Flows) -> None:
        """An indicative compensation leaves out what will have been paid by its conversion date."""
        pricer, today = self._pricer, self._pricer.market.business_date
        if all(draft.original.day == today for draft in drafts):
            return
        originals = drafts[0].original.flows
        days = [0] * len(originals.plans)
        for draft in drafts:
            days[draft.original.number] = day_number(draft.original.day)
        of_originals = pricer.value_paid_by(originals, days)
        of_successors = pricer.value_paid_by(successors, [days[draft.original.number] for draft in drafts])
        for draft, of_successor in zip(drafts, of_successors, strict=True):
            draft.paid_before += of_originals[draft.original.number] - of_successor

    def _compensate(
        self, draft: _Draft, successor_priced: tuple[Mark, Flows, int], ledger: Ledger
    ) -> Conversion:
        """On full NPVs, so that a cut accrual which banks the next day is not paid twice."""
        original, program, places = draft.original, self._program, self._program.cash_places
        replacements = []
        compensation: Decimal = original.mark.npv - successor_priced[0].npv
        if draft.paid_before:
            compensation -= to_decimal(draft.paid_before, places)
        if draft.short and draft.short_priced:
            mark, flows, number = draft.short_priced
            short = replacement_trade(original.trade, "short", draft.short.swap, original.day, program.ids)
            ledger[short.trade_id] = flows, number
            replacements.append(Replacement("short", short, mark))
            compensation -= mark.npv
        paid_on = self._next_banking_day.item(day_number(original.day))
        fee = Fee(compensation, to_date(paid_on), self._fee_adjustment, UPFRONT_FEE)
        swap = Swap(draft.successor.swap.legs, (*draft.successor.swap.fees, fee))
        successor = replacement_trade(original.trade, "successor", swap, original.day, program.ids)
        mark, flows, number = successor_priced
        ledger[successor.trade_id] = flows, number
        replacements.append(Replacement("successor", successor, mark))
        origin = original.trade.origin
        return Conversion(
            original.day,
            tuple(replacements),
            compensation,
            to_decimal(float(compensation) * self._pricer.discount.item(paid_on), places),
            draft.coupon_fees,
            program.conversion_fees.get(origin) if origin else None,
        )
