"""The rules for cleared swaps."""
