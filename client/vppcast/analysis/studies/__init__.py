"""The paper's experiments, one a file. `catalogue` lists and runs them, and `report` writes what they find."""
