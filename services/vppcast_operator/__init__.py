"""The VPP operator: predictions, coordination, runs and the dashboard. Internal."""
