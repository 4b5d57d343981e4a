"""Reads the files that users bring: text, tables, time series and fleet lists."""
