"""A charging pad and a hearing-aid-class receiver, which meet only through the coil."""

from .circuit import Wireless

DEVICE = Wireless
