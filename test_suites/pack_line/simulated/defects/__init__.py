"""Faults that chargers and packs really have, each a change to one part of the healthy model."""

# The catalogue takes every defect that this module holds.
# ruff: noqa: F403

from ..habits import draw_habits
from .charging import *
from .line_faults import *
from .moments import *
from .pack import *

__all__ = ["draw_habits"]
