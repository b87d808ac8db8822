"""A dock and a small device with a linear charging stage, which meet only at the contacts."""

from .circuit import Contact

DEVICE = Contact
