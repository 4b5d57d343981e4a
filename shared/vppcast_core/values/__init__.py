"""The values that messages are made of: numbers, clocks, series and price curves."""
