"""Writing a close's files: sorted, whole, and in place of an earlier run's."""
