"""Running on several stations at once: the controller, its workers and their schedule."""
