"""Restoring a recording as production. It may be of the lost cluster, or of a copy that lagged."""
