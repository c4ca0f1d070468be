"""Futures and options: an offset transfer closes a position, and an onset reopens it in the successor."""
