"""One run from its opening to its decision. It imports no web framework and no database."""
