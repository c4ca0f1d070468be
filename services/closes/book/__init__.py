"""The book of trades, its intake and its upgrades. Closes of swaps, discounting and corrections share it."""
