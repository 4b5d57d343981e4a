"""What the pages that parties serve have in common: signing in, headers and refusals."""
