"""Accepts runs, drives each to a result, delivers it and settles it."""
