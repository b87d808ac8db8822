"""A seeded campaign of random faults and stops, judged from outside hil."""
