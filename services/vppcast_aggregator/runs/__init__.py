"""What an aggregator does for the operator, and what it tells its owner."""
