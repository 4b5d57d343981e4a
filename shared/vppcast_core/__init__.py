"""What every party shares: messages, time, the price curve, the paper's formulas and service plumbing. Internal."""
