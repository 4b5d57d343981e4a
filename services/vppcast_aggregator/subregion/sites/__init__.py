"""What a plan means for a subregion's sites: states, costs, misses and bills, and the same sites left alone."""
