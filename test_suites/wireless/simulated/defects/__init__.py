"""Faults that pads and receivers really have, each a change to one part of the healthy model."""

# The catalogue takes every defect that this module holds.
# ruff: noqa: F403

from hil.sim.defects import Exempt, Values
from hil.sim.modulation import BIT_PERIODS

from ..habits import draw_habits as draw_habits
from ..settings import Settings
from .firmware import *
from .hardware import *
from .intermittent import *
from .one_state import *
from .pad import *
from .stored_values import *

#: The habits that move what the bench sees of a limit's value.
_MOVED_BY = {
    "bit_length": "carrier_tolerance",
    "hot_threshold": "self_heating",
    "cold_threshold": "self_heating",
    "reported_temperature_error": "self_heating",
    "precharge_threshold": "precharge_hysteresis",
    "output_cutoff_voltage": "cutoff_hysteresis",
}


def settings_for(values: Values) -> Values:
    """Return the settings of a device whose limits have these values.

    A habit of the station's that would carry a value across its bound is turned off, unless
    `values` sets that habit too.

    Raises:
        Exempt: No device has these values and is otherwise good.
    """
    settings, usual = dict(values), Settings()
    for limit in _MOVED_BY.keys() & values.keys():
        settings.setdefault(_MOVED_BY[limit], 0.0)
    if values.get("long_pulse", 0) >= BIT_PERIODS:
        raise Exempt("a pulse cannot outlast its bit of 512 T")
    # The drive is lowest at the nominal gap, and highest where the pad's ceiling stops it.
    if values.get("drive_voltage", 0) > usual.drive_voltage:
        settings["drive_ceiling"] = settings.pop("drive_voltage")
        if settings["drive_ceiling"] < 13.5:
            raise Exempt("so low a ceiling would break rectified_target at the working gap")
    # The pad regulates what the receiver reports.
    target = values.get("rectified_target", usual.rectified_target)
    return settings | {"rectified_target": target + values.get("reported_rectified_error", 0)}
