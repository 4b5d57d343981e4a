"""What the three HTTP services share: guarded routes, errors, health, metrics, and the links between them."""
