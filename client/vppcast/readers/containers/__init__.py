"""The forms that a file comes in, each opened to plain cells."""
