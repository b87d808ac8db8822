"""Faults that pads and receivers really have, each a change to one part of the healthy model."""

# The catalogue takes every defect that this module holds.
# ruff: noqa: F403

from hil.sim.defects import Exempt, Values
from hil.sim.modulation import BIT_PERIODS

from ..settings import Settings
from .elusive import *
from .firmware import *
from .hardware import *
from .pad import *


def settings_for(values: Values) -> Values:
    settings, usual = dict(values), Settings()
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
