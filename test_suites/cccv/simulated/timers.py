"""The safety timers."""

from collections.abc import Callable

from hil.sim.habits import Timing
from hil.sim.rig import Rig

from .settings import Settings


class SafetyTimer:
    """A timer that can pause and run slowly, and that calls `changed` when it expires."""

    def __init__(
        self, rig: Rig, settings: Settings, name: str, changed: Callable[[], None]
    ) -> None:
        self.expired = False
        self._timeline, self._changed = rig.timeline, changed
        self._timing = Timing(rig, settings, name)
        self._timer = rig.timeline.timer(self._expire)
        self.reset()

    def reset(self) -> None:
        """Stop, and count from zero the next time."""
        self._timer.stop()
        self.expired = False
        self._counted = self._speed = self._since = 0.0
        self._timeout: float | None = None
        self._stretch = self._timing.jittered(1.0)

    def run(self, timeout: float | None, speed: float) -> None:
        """Count toward a timeout in seconds, at a speed from 0, which is a pause, to 1."""
        if (timeout, speed) == (self._timeout, self._speed):
            return
        now = self._timeline.now
        self._counted += (now - self._since) * self._speed
        self._timeout, self._speed, self._since = timeout, speed, now
        if timeout and speed:
            self._timer.start((timeout * self._stretch - self._counted) / speed)
        else:
            self._timer.stop()

    def _expire(self) -> None:
        self.expired = True
        self._changed()
