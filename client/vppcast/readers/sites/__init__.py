"""Sites, devices and profiles from tables."""
