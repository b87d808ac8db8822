"""Recorded curves: their columns, their CSV files and their plots."""
