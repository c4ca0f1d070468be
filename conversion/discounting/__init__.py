"""The move of discounting and price alignment from one overnight index to its successor."""
