"""Helpers of the wireless suite."""
