"""A run's result as Python objects, tables and files."""
