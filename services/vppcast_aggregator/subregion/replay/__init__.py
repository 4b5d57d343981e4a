"""For backtests, in one process: what is carried from one plan to the next, and what following the plans costs."""
