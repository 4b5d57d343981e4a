"""Turns a scenario into a deployment, in which each party gets only its own part."""
