"""The ways of reaching agreement, one a file. Each takes the rounds, the market and the expected output."""
