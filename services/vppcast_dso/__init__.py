"""The DSO: case files, market clearing and the price curve. Internal."""
