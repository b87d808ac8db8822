"""The fuel gauge's converter, and the open-circuit voltage that it last took."""

from hil.sim.rig import Rig

from .settings import Settings

_STEP = 0.00025  # V a count


class Gauge:
    """Holds the last open-circuit reading, in volts."""

    def __init__(self, rig: Rig, settings: Settings) -> None:
        self._error, self._random = settings.reported_ocv_error, rig.random("gauge")
        #: Zero until the first reading.
        self.ocv = 0.0

    def take(self, cell: float) -> None:
        """Store a new reading of the cell."""
        self.ocv = round((cell + self._error) / _STEP + self._random.uniform(-1, 1)) * _STEP
