"""Helpers of the ocv_pause suite."""
