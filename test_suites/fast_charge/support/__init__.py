"""Helpers of the fast_charge suite."""
