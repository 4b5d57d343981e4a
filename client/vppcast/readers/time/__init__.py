"""Finds the time of each row of a table."""
