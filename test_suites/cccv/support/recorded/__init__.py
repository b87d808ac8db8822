"""The analysis of a recorded charge: from a file, or from a real cell on the bench."""
