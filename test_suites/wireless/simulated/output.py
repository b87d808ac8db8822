"""The receiver's output and its start timer: the only parts that run from the cell."""

from collections.abc import Callable

from hil.sim.habits import Debounce, Timing
from hil.sim.rig import Rig

from .settings import Settings

_LEAST_SUPPLY = 0.8  # V of the cell, below which the timer forgets everything


class Output:
    """The charge pump that feeds the host, with its start timer and its two cut-offs."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        timeline = rig.timeline
        self.timing = Timing(rig, settings, "output")
        self.low_cell = Debounce(timeline, changed, settings.cutoff_debounce, state=True)
        self.settings, self.changed = settings, changed
        self.started = False
        self.supplied = False
        self.in_field = False
        self.start_timer = timeline.timer(self.start)
        self.trip_timer = timeline.timer(self.stop)

    def volts(self, cell: float) -> float:
        """Return the unloaded output voltage for this cell voltage."""
        settings = self.settings
        if not self.started and cell < settings.output_cutoff_voltage:
            self.low_cell.reset(True)  # The debounce only delays turning off.
        low = self.low_cell.below(cell, settings.output_cutoff_voltage, settings.cutoff_hysteresis)
        return cell * settings.output_ratio if self.started and not low else 0.0

    def start(self) -> None:
        """Turn the output on, as the start period ends."""
        self.started = True
        self.changed()

    def stop(self) -> None:
        """Turn the output off, until the next landing has ended or the cell is replaced."""
        self.started = False
        self.changed()

    def sense_landing(self) -> None:
        """Turn the output off, as the receiver's logic powers up."""
        self.stop()

    def sense_field(self, present: bool) -> None:
        """Act on the rectified voltage crossing the removal threshold."""
        self.in_field = present
        self.restart_timer()

    def sense(self, cell: float, amps: float) -> None:
        """Act on the cell's voltage and the output's current."""
        if (cell > _LEAST_SUPPLY) != self.supplied:
            self.supplied, self.started = not self.supplied, False
            self.restart_timer()
        if not self.overloaded(amps):
            self.trip_timer.stop()
        elif not self.trip_timer.running:
            self.trip_timer.start(self.settings.overload_debounce)

    def overloaded(self, amps: float) -> bool:
        """Return whether this output current is above the cut-off."""
        return amps > self.settings.output_cutoff_current

    def restart_timer(self) -> None:
        """Begin the start period again, or hold it while there is a field or no cell."""
        if self.supplied and not self.in_field:
            self.start_timer.start(self.timing.jittered(self.settings.start_period))
        else:
            self.start_timer.stop()
