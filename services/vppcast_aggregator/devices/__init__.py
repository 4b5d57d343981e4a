"""Sites between runs: what they report, where each run starts them, and what they are told to do."""
