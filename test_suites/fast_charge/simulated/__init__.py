"""A two-cell phone and an adjustable adapter, which meet only through their cable."""

from .circuit import FastCharge

DEVICE = FastCharge
