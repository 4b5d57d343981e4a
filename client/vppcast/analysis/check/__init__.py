"""`vppcast check`: reads a scenario and says how it was understood, without planning."""
