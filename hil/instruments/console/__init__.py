"""The `console` driver: a device's own shell, described in the station file."""
