"""The topics, their events, and the bus that carries them."""
