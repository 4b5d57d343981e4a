"""The consumers' mathematics: what they are, whether they can be served, and how they respond to prices."""
