"""Readers for the text exports of scopes, logic analysers, meters and loggers."""
