"""The close of swaps, which `convert` and the conversion service share."""
