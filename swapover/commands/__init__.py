"""The commands, which `swapover.cli` lists. Each imports heavy modules only when it runs."""
