"""The operator's part in masked runs, in which it can read only sums over all subregions."""
