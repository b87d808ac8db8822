"""Faults that adapters and phones really have, each a change to one part of the healthy model."""

# The catalogue takes every defect that this module holds.
# ruff: noqa: F403

from ..habits import draw_habits, settings_for
from .adapter import *
from .history import *
from .phone import *
from .power import *

__all__ = ["draw_habits", "settings_for"]
