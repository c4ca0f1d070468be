"""Calendars, schedules, curves and valuation, over whole batches of swaps."""
