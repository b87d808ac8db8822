"""Tools for those who work on hil. They are not part of the wheel."""
