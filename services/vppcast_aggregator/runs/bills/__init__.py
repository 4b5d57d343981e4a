"""Bills each period of wall time once, whichever runs were in force in it."""
