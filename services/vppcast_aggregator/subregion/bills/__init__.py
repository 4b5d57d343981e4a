"""The arithmetic of bills for a span of time."""
