"""Consumers who need an energy and have no utility, planned at the least cost."""
