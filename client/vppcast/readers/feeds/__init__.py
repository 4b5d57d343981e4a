"""Feeds as a file names them: what to ask each service, and how its answer is read."""
