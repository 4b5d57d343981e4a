"""The mathematics between plans and real devices: meters, states carried forward, and set-points."""
