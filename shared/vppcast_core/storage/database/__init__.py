"""The database under a store: who holds it, how much room it has, and what its failures mean."""
