"""The DSO's mathematics: reading a grid, clearing its market and tracing the price curve at one bus."""
