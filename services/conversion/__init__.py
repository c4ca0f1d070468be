"""The conversion service: its transactions, its recovery, and the kinds of close that plug into it."""
