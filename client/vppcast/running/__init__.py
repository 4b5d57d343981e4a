"""Starts a scenario's parties, plans it, and collects the result."""
