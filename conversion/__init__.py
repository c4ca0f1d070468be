"""The conversion rules, as pure functions of trades, market and program."""
