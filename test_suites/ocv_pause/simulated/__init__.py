"""A cradle, and a device that pauses its own charge to read the cell's open-circuit voltage."""

from .circuit import OcvPause

DEVICE = OcvPause
