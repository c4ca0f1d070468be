"""The record of who did what in a close, and the digests that prove it."""
