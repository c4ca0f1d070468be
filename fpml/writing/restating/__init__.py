"""Other words for a replacement's leg, where a strict reader such as Strata would refuse or misread its own."""
