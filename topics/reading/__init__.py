"""The ways to read a topic: following it, reading it from its end, and the orders that stand at a cut-off."""
