"""Converts cleared trades from a ceasing interest-rate benchmark to its successor."""
