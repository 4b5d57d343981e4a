"""Forecasts the quantiles of a subregion's renewable output from weather."""
