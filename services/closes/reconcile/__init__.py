"""Proving complete cycles from the records on the bus. Each kind of close builds its proof from these parts."""
