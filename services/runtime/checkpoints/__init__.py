"""Checkpoints on the bus, for the services that start from them."""
