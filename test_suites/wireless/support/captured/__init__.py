"""Reading a scope's capture, in which nobody noted what was done to the device."""
