"""Running in several processes: the controller, its workers, and how they divide the tests."""
