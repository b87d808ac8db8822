"""`hil watch`: a live page of runs. It only reads their folders, and knows no instrument."""
