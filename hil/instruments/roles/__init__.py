"""The roles that a test asks for, whatever the instrument's model."""
