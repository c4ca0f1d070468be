"""A replacement's legs in terms that FpML's validation rules allow, and that a strict reader such as Strata books."""
