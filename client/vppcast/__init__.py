"""vppcast."""
