"""What parties and their owners send each other."""
