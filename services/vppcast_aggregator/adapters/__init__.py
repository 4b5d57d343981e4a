"""An aggregator's storage."""
