"""Discount curves."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from pricing.dates.days import ALL_DAYS, LATEST, Days, Floats, add_tenor, day_number, to_date
from pricing.errors import InputError


def interpolate(node_days: Days, log_factors: Floats, days: Days) -> Floats:
    """Discount factors: their logarithm is linear between nodes, and keeps the last slope beyond them."""
    last_slope = (log_factors[-1] - log_factors[-2]) / (node_days[-1] - node_days[-2])
    beyond = np.maximum(days - node_days[-1], 0)
    factors: Floats = np.exp(np.interp(days, node_days, log_factors) + last_slope * beyond)
    return factors


def discount_table(name: str, value_date: date, nodes: Mapping[date, float]) -> Floats:
    """The factor that discounts each day to `value_date`. Earlier days have 1."""
    later = sorted((day, factor) for day, factor in nodes.items() if day > value_date)
    if not later:
        raise InputError(f"curve {name} of {value_date} has no node after that date")
    node_days = np.array([day_number(value_date), *(day_number(day) for day, _ in later)])
    factors = np.array([factor for _, factor in later]) / nodes.get(value_date, 1.0)
    return interpolate(node_days, np.concatenate([[0.0], np.log(factors)]), ALL_DAYS)


def less_spread(
    name: str, value_date: date, nodes: Mapping[date, float], tenor: str, daily_spread: float
) -> dict[date, float]:
    """The nodes of a curve whose simple forward over each successive tenor is lower by the spread."""
    factors, last = discount_table(name, value_date, nodes), day_number(min(max(nodes), LATEST))
    start, factor, lower = day_number(value_date), 1.0, {}
    while start < last:
        end = min(add_tenor(np.array([start]), tenor).item(), last)
        factor /= factors.item(start) / factors.item(end) - daily_spread * (end - start)
        lower[to_date(end)], start = factor, end
    return lower


def simple_forward(factors: Floats, start: Days, end: Days, day_basis: int) -> Floats:
    return (factors[start] / factors[end] - 1) * day_basis / (end - start)
