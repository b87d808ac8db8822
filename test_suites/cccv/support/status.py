"""Checking the status pins against the spec's [status] table."""

from hil import Check, Daq, NotTestable
from test_suites.cccv.support.charger import Charger
from test_suites.cccv.support.tables import Level, StatusTable

#: The samples a second of each pin, unless the station is slower.
_RATE = 500.0


class StatusPins:
    """The status pins that both the spec's table and the station have.

    Raises:
        NotTestable: The station has none of them.
    """

    def __init__(self, charger: Charger, daq: Daq, check: Check) -> None:
        self._charger, self._daq, self._check = charger, daq, check
        self._table: StatusTable = charger.spec.section("status")
        self._low = charger.spec.condition("status_low")
        self._high = charger.spec.condition("status_high")
        self._named = {pin for _, pins in self._table for pin in pins or ()}
        if not self._named & set(daq.signals):
            self.require_all()

    def lists(self, state: str) -> bool:
        """Return whether the table says what the pins show in a state."""
        return bool(getattr(self._table, state))

    def show(self, state: str, case: str = "") -> None:
        """Check that each pin comes to show a state, and keeps showing it for `blink_time`."""
        table = getattr(self._table, state) or {}
        pins: dict[str, Level] = {pin: table[pin] for pin in table if pin in self._daq.signals}
        if not pins:
            return
        check, case = self._check, case or state.replace("_", " ")
        reaction = self._charger.reaction("status_time")
        reaction.comes(
            lambda: all(map(self._is_at, pins, pins.values())), f"the pins to show {case}"
        )
        if "blinking" in pins.values():
            reaction.wait("the pin to blink")
        rate = min(_RATE, self._daq.max_rate(len(pins)))
        with self._daq.capture(*pins, rate=rate, title=case) as capture:
            capture.wait(self._charger.spec.condition("blink_time"), "the pins to be watched")
        for pin, level in pins.items():
            trace = capture[pin]
            if level == "blinking":
                rises = trace.rises((self._low + self._high) / 2, self._high - self._low)
                check.at_least(f"{pin}_blinks", len(rises), 2, case)
            elif level == "low":
                check.at_most(f"{pin}_low", trace.max(), self._low, case)
            else:
                check.at_least(f"{pin}_high", trace.min(), self._high, case)

    def require_all(self) -> None:
        """Raise NotTestable if the table has a pin that the station lacks."""
        if missing := sorted(self._named - set(self._daq.signals)):
            raise NotTestable(f"the station has no signal {' and no signal '.join(missing)}")

    def _is_at(self, pin: str, level: Level) -> bool:
        if level == "blinking":
            return True
        volts = self._daq.read(pin).value
        return volts <= self._low if level == "low" else volts >= self._high
