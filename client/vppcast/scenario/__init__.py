"""Scenario and configuration files: read, checked, and split into each party's part."""
