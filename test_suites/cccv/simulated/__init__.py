"""A linear charger for one Li-ion cell. Its settings say which part it is: by default, a TP4056."""

from .circuit import LinearCharger

DEVICE = LinearCharger
