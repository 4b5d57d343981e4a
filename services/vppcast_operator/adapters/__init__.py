"""The operator's storage, and its links to the other parties."""
