"""The page on which an aggregator's owner watches its sites."""
