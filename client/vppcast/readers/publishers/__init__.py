"""What is known of single publishers, one a file."""
