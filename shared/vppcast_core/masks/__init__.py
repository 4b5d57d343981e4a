"""Masked sums: each member hides its numbers under masks that cancel only in the sum over all members."""
