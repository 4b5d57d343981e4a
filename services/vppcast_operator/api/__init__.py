"""The operator's HTTP routes, metrics and dashboard."""
