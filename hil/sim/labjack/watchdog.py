"""The device's own watchdog, which sets outputs when the PC has fallen silent."""

from collections import defaultdict

from hil.sim.labjack.pins import Pins
from hil.sim.labjack.registers import ERRORS
from hil.sim.labjack.wire import Refusal
from hil.sim.timeline import Timeline


class Watchdog:
    """A LabJack's watchdog, with its `WATCHDOG_` registers."""

    def __init__(self, timeline: Timeline, pins: Pins) -> None:
        self._timeline, self._pins = timeline, pins
        self._timer = timeline.timer(self._check_timeout)
        self._fed = 0.0
        #: By the middle of their names: ENABLE for WATCHDOG_ENABLE_DEFAULT.
        self.settings: dict[str, float] = defaultdict(float)
        #: Each write wears the flash.
        self.writes = 0
        self.expiries = 0

    def hear(self) -> None:
        """Feed the watchdog because some program sent a command, unless it is in strict mode."""
        if not self.settings["STRICT_ENABLE"]:
            self._fed = self._timeline.now

    def read(self, register: str) -> float:
        """Return the value of a watchdog register."""
        return self.settings[_key(register)]

    def write(self, register: str, value: float) -> None:
        """Write a watchdog register. Raises Refusal where the real device would refuse."""
        key, settings = _key(register), self.settings
        if key == "STRICT_CLEAR":
            if value == settings["STRICT_KEY"]:
                self._fed = self._timeline.now
            return
        if key != "ENABLE" and settings["ENABLE"]:
            raise Refusal(ERRORS["SWDT_ENABLED"])
        if key == "ENABLE" and value and settings["TIMEOUT_S"] < 1:
            raise Refusal(ERRORS["SWDT_ROLLT_INVALID"])
        settings[key] = value
        self.writes += 1
        self._timer.stop()
        if settings["ENABLE"]:
            self._fed = self._timeline.now
            self._timer.start(settings["TIMEOUT_S"])

    def _check_timeout(self) -> None:
        # Feeding only notes the time, so that it leaves no trail of cancelled timers.
        timeout = self.settings["TIMEOUT_S"]
        if self._fed + timeout <= self._timeline.now:
            self._fed = self._timeline.now
            self._expire()
        self._timer.start_at(self._fed + timeout)

    def _expire(self) -> None:
        settings, pins = self.settings, self._pins
        self.expiries += 1
        if settings["DIO_ENABLE"]:
            pins.set_lines(
                ~int(settings["DIO_INHIBIT"]),
                state=int(settings["DIO_STATE"]),
                direction=int(settings["DIO_DIRECTION"]),
            )
        for dac in pins.dacs:
            if settings[f"{dac}_ENABLE"]:
                pins.set_dac(dac, settings[dac])
        if settings["RESET_ENABLE"] or settings["ADVANCED"]:
            pins.set_lines(-1, state=0, direction=0)
            for dac in pins.dacs:
                pins.set_dac(dac, 0.0)


def _key(register: str) -> str:
    return register.removeprefix("WATCHDOG_").removesuffix("_DEFAULT")
