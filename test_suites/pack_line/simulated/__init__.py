"""A charger and a removable two-cell pack, which meet only through the pack's contacts."""

from .circuit import PackLine

DEVICE = PackLine
