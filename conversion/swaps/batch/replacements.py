"""Splitting and replacing many swaps, with one pass over the arrays for each step."""

from collections.abc import Sequence
from itertools import groupby

from msgspec.structs import replace

from conversion.swaps.batch.priced import Candidate
from conversion.swaps.compensation import compensation_fee
from conversion.swaps.coupon_fees import coupons_as_fees
from conversion.swaps.replacements import Draft, draft_replacements
from conversion.swaps.results import SPLIT_ROLES, Conversion, FlowsByTrade, Replacement, replacement_trade
from conversion.swaps.split import split, unit_rate_swap
from conversion.swaps.standard_terms import StandardTerms
from conversion.swaps.strict_terms.stubs import NO_REGULAR_PERIOD, is_only_stubs
from conversion.trade import Trade
from pricing.dates.days import day_number
from pricing.errors import InputError, InvalidTermsError, UnpriceableError
from pricing.plans import SwapPlan
from pricing.rounding import to_decimal
from pricing.valuation import Flows, Pricer

_Drafted = tuple[Candidate, Draft]


def split_all(
    candidates: Sequence[Candidate], standard: StandardTerms, pricer: Pricer
) -> list[tuple[Candidate, list[Trade]]]:
    """The candidates that can be split, each with its halves. Each other candidate is given its fault."""
    trials, halved = [], []
    for each in candidates:
        swap = each.batch.dated_swap(each.number, each.day)
        try:
            trials.append((each, swap, unit_rate_swap(swap, pricer.planner)))
        except InputError as error:
            each.fault = str(error)
    values = pricer.leg_values(pricer.flows([plan for *_, plan in trials])).reshape(-1, 2).tolist()
    for (each, swap, plan), (annuity, floating) in zip(trials, values, strict=True):
        try:
            halves = zip(SPLIT_ROLES, split(swap, plan.swap, annuity, floating, pricer.planner), strict=True)
        except UnpriceableError as error:
            each.fault = str(error)
            continue
        halved.append(
            (each, [replacement_trade(each.trade, *half, each.day, standard.program.ids) for half in halves])
        )
    return halved


def replace_all(
    candidates: Sequence[Candidate], standard: StandardTerms, pricer: Pricer, flows_of: FlowsByTrade
) -> None:
    """Give each candidate its conversion, or its fault."""
    program, drafts = standard.program, _draft_all(candidates, standard)
    if program.unpaid_coupons == "fees":
        drafts = [each for each in drafts if not each[1].short] + _with_coupons_as_fees(drafts, pricer)
    plans: list[SwapPlan] = []
    numbers = []  # each successor's; its short swap's is the next
    for _, draft in drafts:
        numbers.append(len(plans))
        plans += (draft.successor, draft.short) if draft.short else (draft.successor,)
    flows = pricer.flows(plans)
    marks, paid_before = pricer.marks(flows), _paid_before(drafts, numbers, flows, pricer)
    for (each, draft), number in zip(drafts, numbers, strict=True):
        trade, day, mark, short_mark = each.trade, each.day, marks[number], None
        replacements: tuple[Replacement, ...] = ()
        if draft.short and (short_mark := marks[number + 1]) is None:
            each.fault = pricer.why_unpriced(flows, number + 1)
        elif mark is None:
            each.fault = pricer.why_unpriced(flows, number)
        else:
            if draft.short and short_mark:
                short = replacement_trade(trade, "short", draft.short.swap, day, program.ids)
                flows_of[short.trade_id] = flows, number + 1
                replacements = (Replacement("short", short, short_mark),)
            fee = compensation_fee(each.mark, mark, short_mark, paid_before.get(number, 0.0), day, standard)
            swap = replace(draft.successor.swap, fees=(*draft.successor.swap.fees, fee))
            successor = replacement_trade(trade, "successor", swap, day, program.ids)
            flows_of[successor.trade_id] = flows, number
            if any(map(is_only_stubs, draft.successor.legs + (draft.short.legs if draft.short else ()))):
                each.notes += (NO_REGULAR_PERIOD,)
            each.conversion = Conversion(
                day,
                (*replacements, Replacement("successor", successor, mark)),
                fee.amount,
                to_decimal(
                    float(fee.amount) * pricer.discount.item(day_number(fee.day)), program.cash_places
                ),
                draft.coupon_fees,
                program.conversion_fees.get(trade.origin) if trade.origin else None,
            )


def _draft_all(candidates: Sequence[Candidate], standard: StandardTerms) -> list[_Drafted]:
    drafts = []
    for each in candidates:
        try:
            drafts.append((each, draft_replacements(each.batch.dated_swap(each.number, each.day), standard)))
        except InvalidTermsError as error:
            each.fault = f"a replacement would not be a valid swap: {error}"
        except UnpriceableError as error:
            each.fault = str(error)
    return drafts


def _with_coupons_as_fees(drafts: list[_Drafted], pricer: Pricer) -> list[_Drafted]:
    """The drafts that have a short swap, with its coupons as fees on the successor instead."""
    seasoned, redrafted = [(each, draft, draft.short) for each, draft in drafts if draft.short], []
    flows = pricer.flows([short for *_, short in seasoned])
    for number, ((each, draft, _), mark) in enumerate(zip(seasoned, pricer.marks(flows), strict=True)):
        if mark is None:
            each.fault = pricer.why_unpriced(flows, number)
            continue
        rows, successor = flows.swap_rows(number), draft.successor
        periods = zip(
            flows.periods.payment[rows].tolist(), flows.periods.leg[rows], flows.interest[rows], strict=True
        )
        fees = coupons_as_fees(periods, each.day, pricer.planner.cash_places)
        with_fees = pricer.planner.join(*successor.legs, successor.swap.fees + fees)
        redrafted.append((each, Draft(with_fees, None, draft.coupon_fees + fees)))
    return redrafted


def _paid_before(
    drafts: list[_Drafted], numbers: list[int], flows: Flows, pricer: Pricer
) -> dict[int, float]:
    """For each indicative conversion, the value paid before its day: the original's less the replacements'."""
    today, differences = pricer.market.business_date, {}
    indicative = [
        (each, day_number(each.day), (number, number + 1) if draft.short else (number,))
        for (each, draft), number in zip(drafts, numbers, strict=True)
        if each.day != today
    ]
    for batch, group in groupby(indicative, key=lambda entry: entry[0].batch):
        entries = list(group)
        old = pricer.value_paid_by(batch.flows, {each.number: day for each, day, _ in entries})
        new = pricer.value_paid_by(flows, {number: day for _, day, own in entries for number in own})
        for each, _, (successor, *short) in entries:
            differences[successor] = old[each.number] - new[successor] - sum(map(new.__getitem__, short))
    return differences
