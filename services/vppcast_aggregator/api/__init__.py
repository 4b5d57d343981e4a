"""An aggregator's HTTP routes."""
