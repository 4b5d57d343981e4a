"""Sites and their devices, as an owner describes them and reads their plans."""
