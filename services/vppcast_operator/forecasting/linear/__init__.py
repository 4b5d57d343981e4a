"""Predicts a subregion's renewable output from its past, with the paper's best linear estimator."""

from vppcast_operator.forecasting.linear.estimate import Estimate, estimate_output

__all__ = ["Estimate", "estimate_output"]
