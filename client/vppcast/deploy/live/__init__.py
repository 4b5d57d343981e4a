"""Keeps all of a scenario's parties running on this machine."""
