"""What the outcomes of every kind of close have in common."""

FAULTS = ("held", "rejected")  # those that need a person's attention
