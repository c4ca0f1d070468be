"""From a seed, weeks of closes with slips of every kind, through the real services, against a plain model.

It uses only what every release has, so it also runs on an earlier one.
"""
