"""The operator's pages for its owner."""
