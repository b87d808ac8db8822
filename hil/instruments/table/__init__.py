"""Drivers that are a TOML table of SCPI commands, ratings and accuracy."""
