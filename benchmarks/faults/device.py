"""The campaign's simulated device, which is good or breaks one requirement."""

from typing import Any

from hil.sim import Device, Rig

#: The requirement that each value of the control `flaw` breaks.
FLAWS = ("", "R-1", "R-2", "R-3", "R-4", "R-5")


class Regulator(Device):
    """A regulator with an enable pin, which also charges a cell.

    Its values fall with a low input. So a supply that was turned down fails a good device, and
    hides some flaws.
    """

    def __init__(self, rig: Rig, settings: Any) -> None:
        super().__init__(rig, settings)
        self._supply, self._cell = rig.terminals("supply"), rig.terminals("smu")
        self._enable, self._flaw = rig.control("enable"), rig.control("flaw")
        self._started = self._glitching = False
        self._start, self._glitch = rig.timeline.timer(self._begin), rig.timeline.timer(self._flip)
        self._supply.changed = self._cell.changed = self._solve
        self._enable.watch(self._solve)
        rig.net("output").noise = 0.001
        self._solve()

    def _begin(self) -> None:
        self._started = True
        self._solve()

    def _flip(self) -> None:
        self._glitching = not self._glitching
        self._solve()

    def _solve(self) -> None:
        flaw = FLAWS[round(self._flaw.value)]
        volts, _ = self._supply.settle(lambda volts: volts / 100)
        powered, strength = volts > 3.0, min(1.0, volts / 4.8)
        if not (powered and self._enable.value):
            self._started = False
            self._start.stop()
        elif not (self._started or self._start.running):
            self._start.start(0.12 if flaw == "R-2" else 0.05)
        if not (flaw == "R-3" and powered and not self._enable.value):
            self._glitching = False
            self._glitch.stop()
        elif not self._glitch.running:
            self._glitch.start(0.05 if self._glitching else 0.5)
        level = (3.6 if flaw == "R-1" else 3.3) * strength
        self.rig.net("output").set(level * (self._started or self._glitching), 0.001)
        self.rig.net("enable_pin").set(3.0 * self._enable.value, 0.001)
        amps = (0.024 if flaw == "R-4" else 0.02) * strength * self._started
        full = 4.5 if flaw == "R-5" else 4.2
        self._cell.settle(lambda volts: -amps if volts < full else 0.0)
