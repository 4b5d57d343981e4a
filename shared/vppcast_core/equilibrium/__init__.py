"""Finds the prices at which demand meets the market. The operator and the aggregators both use it."""
