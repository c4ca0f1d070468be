"""Where the dated flows of each priced trade are to be found, for its confirmation or its explanation."""

from pricing.valuation import Flows

Ledger = dict[str, tuple[Flows, int]]  # trade id -> its batch, and its number there
