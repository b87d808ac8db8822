"""What a run folder keeps so that `hil run --resume` can go on with it, and how that is read."""
