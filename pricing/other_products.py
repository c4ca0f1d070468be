"""The products that are valued besides swaps."""

from collections.abc import Sequence
from typing import assert_never

from pricing.claims import Claim
from pricing.errors import InputError
from pricing.fras import fra_claims
from pricing.swaptions import swaption_claims
from pricing.terms import AnyProduct, Fra, Swap, Swaption, Unsupported
from pricing.valuation import Mark, Pricer


def claims_among(products: Sequence[AnyProduct | None], pricer: Pricer) -> dict[int, Claim | InputError]:
    """By position, each FRA's and swaption's claim, or why it cannot be valued."""
    fras, swaptions = {}, {}
    for position, product in enumerate(products):
        match product:
            case Swap() | Unsupported() | None:
                pass
            case Fra():
                fras[position] = product
            case Swaption():
                swaptions[position] = product
            case _:
                assert_never(product)
    claims = [*fra_claims(list(fras.values()), pricer), *swaption_claims(list(swaptions.values()), pricer)]
    return dict(zip([*fras, *swaptions], claims, strict=True))


def marks_of(products: Sequence[AnyProduct], pricer: Pricer) -> list[Mark | str]:
    """Each product's mark, or why it has none."""
    found: dict[int, Mark | str] = {}
    plans, claims = {}, claims_among(products, pricer)
    for position, product in enumerate(products):
        try:
            if isinstance(product, Swap):
                plans[position] = pricer.plan(product)
            elif isinstance(claim := claims.get(position), Claim):
                found[position] = claim.mark(pricer.market, pricer.discount)
            else:
                found[position] = str(claim or "its terms cannot be priced")
        except InputError as fault:
            found[position] = str(fault)
    flows = pricer.flows(list(plans.values()))
    for swap, (position, mark) in enumerate(zip(plans, pricer.marks(flows), strict=True)):
        found[position] = mark or pricer.why_unpriced(flows, swap)
    return [found[position] for position in range(len(products))]
