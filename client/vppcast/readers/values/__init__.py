"""What the numbers of a series mean: gaps, a meter's running totals, and the time for which each holds."""
