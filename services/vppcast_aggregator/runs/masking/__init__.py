"""An aggregator's part in masked runs."""
