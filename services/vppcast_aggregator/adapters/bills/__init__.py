"""What bills for a span of time keep in storage. Pruning touches none of it."""
