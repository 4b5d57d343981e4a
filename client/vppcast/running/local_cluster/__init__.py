"""A scenario's parties as processes on loopback."""
