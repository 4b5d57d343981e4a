"""What is said while a VPP runs unattended: its schedule, readings, set-points and bills."""
