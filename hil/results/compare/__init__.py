"""What differs between two runs, for `hil compare` and for the report."""
