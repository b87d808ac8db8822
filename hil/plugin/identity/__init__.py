"""Which unit each station tests, and who runs it."""
