"""Turns a file into a plain table of cells, with its names, numbers and units."""
