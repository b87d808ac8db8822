"""Helpers of the contact suite."""
