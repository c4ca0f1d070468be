"""The products that are valued besides swaps."""

from collections.abc import Sequence

from pricing.claims import Claim
from pricing.errors import InputError
from pricing.fras import fra_claims
from pricing.swaptions import swaption_claims
from pricing.terms import Fra, Swaption
from pricing.valuation import Pricer


def claims_among(products: Sequence[object], pricer: Pricer) -> dict[int, Claim | InputError]:
    """By position, each FRA's and swaption's claim, or why it cannot be valued."""
    fras = {position: each for position, each in enumerate(products) if isinstance(each, Fra)}
    swaptions = {position: each for position, each in enumerate(products) if isinstance(each, Swaption)}
    claims = [*fra_claims(list(fras.values()), pricer), *swaption_claims(list(swaptions.values()), pricer)]
    return dict(zip([*fras, *swaptions], claims, strict=True))
