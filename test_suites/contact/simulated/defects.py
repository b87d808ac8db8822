"""What `hil qualify` tries the suite on: seeded defects, and good devices with drawn habits.

Each defect is a change to one part of the healthy model.
"""

from .charging_defects import *  # noqa: F403
from .docking_defects import *  # noqa: F403
from .habits import draw_habits, settings_for  # noqa: F401
from .headroom_defects import *  # noqa: F403
from .history_defects import *  # noqa: F403
from .report_defects import *  # noqa: F403
