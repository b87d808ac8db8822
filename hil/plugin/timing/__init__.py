"""How long a run will take: the stored times of a suite, and the estimate that rests on them."""
