"""What the defects that act late, or only the nth time, need to remember."""

from collections.abc import Callable

from hil.sim.timeline import Timeline

from ..controller import Controller, Phase


class Stopwatch:
    """Times how long a condition has held, and has the circuit solved when that is long enough."""

    def __init__(self, timeline: Timeline, changed: Callable[[], None]) -> None:
        self._timeline, self._alarm = timeline, timeline.timer(changed)
        self._since: float | None = None

    def lasted(self, holds: bool, seconds: float) -> bool:
        """Take the condition's present value, and return whether it has held for so long."""
        if not holds:
            self._since = None
            self._alarm.stop()
            return False
        if self._since is None:
            self._since = self._timeline.now
        due = self._since + seconds
        if self._timeline.now < due and not self._alarm.running:
            self._alarm.start_at(due)
        return self._timeline.now >= due

    def pulses(self, holds: bool, period: float, width: float) -> bool:
        """Return True for `width` seconds after each `period` for which the condition has held."""
        if not self.lasted(holds, period):
            return False
        if not self.lasted(holds, period + width):
            return True
        self._since = None
        return self.lasted(holds, period)


class Timed:
    """Gives a faulty part a stopwatch. It needs no constructor, so it can be made conditional."""

    timeline: Timeline
    changed: Callable[[], None]
    _stopwatch: Stopwatch | None = None

    def stopwatch(self) -> Stopwatch:
        """Return the part's one stopwatch."""
        self._stopwatch = self._stopwatch or Stopwatch(self.timeline, self.changed)
        return self._stopwatch


class Late(Timed, Controller):
    """A controller whose `late` is true once `waits` has held for `after` seconds."""

    after = 300.0
    late = False
    tapering = False

    def waits(self) -> bool:
        """Return whether the time counts now."""
        return self.charging

    def step(self) -> None:
        self.late = self.stopwatch().lasted(self.waits(), self.after)
        super().step()

    def sense(self, cell: float, amps: float, tapering: bool, share: float) -> None:
        self.tapering = tapering
        super().sense(cell, amps, tapering, share)
        self.late = self.stopwatch().lasted(self.waits(), self.after)


class Counting(Controller):
    """A controller that counts its charges, for as long as the model lives."""

    charges = recharges = 0
    #: Whether the present charge has been in precharge.
    precharged = False

    def begin(self) -> None:
        super().begin()
        self.charges += 1
        self.precharged = self.phase is Phase.PRECHARGE

    def recharge(self) -> None:
        self.recharges += 1
        super().recharge()

    def enter_precharge(self) -> None:
        self.precharged = True
        super().enter_precharge()

    def shut_down(self) -> None:
        self.recharges = 0
        super().shut_down()
