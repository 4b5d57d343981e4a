"""Sites: a meter, with a load, solar panels, and devices that store energy or heat."""
