"""The receiver's output, as the DAQ sees it."""

from contextlib import suppress

from fixtures import PATIENCE
from fixtures.reaction import Reaction
from hil import Clock, Daq, DeviceFailure, Inconclusive, Reading, Recording, Spec, Trace
from test_suites.wireless.support.watch import time_until


class Output:
    """Waits for the output to turn on and off, and times its start."""

    def __init__(self, spec: Spec, daq: Daq, clock: Clock) -> None:
        self._spec, self._daq = spec, daq
        self._on, self._off = spec.condition("output_on"), spec.condition("output_off")
        self._turning_off = Reaction(clock, spec, "output_off_time")
        self._start_time = PATIENCE * spec.start_period.high

    def comes_on(self, seconds: float) -> bool:
        """Return whether it is on within so many seconds. Use it outside a capture."""
        return time_until(self._daq, "output", seconds, above=self._on) is not None

    def goes_off(self, seconds: float) -> bool:
        """Return whether it is off, however briefly, within so many seconds."""
        return time_until(self._daq, "output", seconds, below=self._off) is not None

    def expect_on(self) -> None:
        """Wait for the output of a lifted receiver. Use it outside a capture."""
        if not self.comes_on(self._start_time):
            raise DeviceFailure(
                f"off the pad, the output did not turn on within {self._start_time:.1f} s"
            )

    def wait_until_on(self, capture: Recording) -> None:
        """Wait for the output of a lifted receiver."""
        capture.wait_until("output", above=self._on, within=self._start_time)

    def wait_until_off(self, capture: Recording, landed: float = 0.0) -> float:
        """Wait for the output of a placed receiver. Return the capture time from which it is off.

        An output capacitor is then still at the level. It gets the same time again to drain.
        """
        what, hold = "the output to turn off", self._spec.probe_width.high
        off = self._turning_off.expect_level(
            capture, "output", what, below=self._off, hold=hold, since=landed
        )
        drained = off + (off - landed) + hold
        capture.wait(max(0.0, drained - capture.now))
        return drained

    def start_period_in(self, capture: Recording) -> Reading:
        """Return the time from the receiver's last power until its output began to rise."""
        power_lost = _last_fall(capture["rectified"], self._spec.removal_threshold.nominal)
        output = capture["output"].after(power_lost)
        return output.first_rise_through(self._off) - power_lost


def _last_fall(rectified: Trace, level: float) -> Reading:
    """Return the time of the last fall through a level, in spite of ripple on a slow fall."""
    # During a lift the pad raises its drive, and that bump may end just at the edge of a band.
    for share in (1 / 4, 1 / 8):
        with suppress(Inconclusive):
            return rectified.last_fall_through(level, hysteresis=share * level)
    return rectified.last_fall_through(level, hysteresis=level / 16)
