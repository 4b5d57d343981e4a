"""Talks to running parties as their owner."""
