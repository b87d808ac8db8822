"""What `hil qualify` tries the suite on: seeded defects, and good chargers with drawn habits.

Each defect is a change to one part of the healthy model.
"""

# The catalogue takes every defect that this module holds.
# ruff: noqa: F403

from ..habits import draw_habits
from .charging import *
from .ending import *
from .power_input import *
from .starts import *
from .status import *
from .temperature import *
from .timers import *

#: A spec may leave out any requirement. The defects that target it are then not run.
optional_requirements = [f"CC-{number:02}" for number in range(1, 15)]

__all__ = ["draw_habits", "optional_requirements"]
