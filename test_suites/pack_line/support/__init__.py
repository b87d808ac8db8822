"""Helpers of the pack_line suite."""
