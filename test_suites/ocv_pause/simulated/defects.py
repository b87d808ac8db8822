"""What `hil qualify` tries the suite on: seeded defects, and good devices with drawn habits.

Each defect is a change to one part of the healthy model.
"""

from .habits import draw_habits  # noqa: F401
from .history_defects import *  # noqa: F403
from .pause_defects import *  # noqa: F403
from .stop_defects import *  # noqa: F403
