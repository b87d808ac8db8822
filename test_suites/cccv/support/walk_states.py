"""The states of the walk, and how the bench moves between them."""

from fixtures.reaction import GRACE
from hil import Bench, Chamber, Spec
from hil.explore import Model
from test_suites.cccv.support.applied import LAG, usual_temperatures, waking_headroom
from test_suites.cccv.support.charger import Charger
from test_suites.cccv.support.periods import CURRENT_EVERY, JOINED

CHARGING = ("precharge", "constant current", "taper", "recharge")
POWERED = (*CHARGING, "done")
BAD_INPUT = ("low input", "high input", "asleep")
#: The limit without which a part has no such state.
_NEEDS = {
    "precharge": "precharge_current",
    "done": "termination_current",
    "recharge": "recharge_drop",
    "low input": "undervoltage_lockout",
    "high input": "overvoltage_lockout",
    "asleep": "sleep_margin",
}


class ChargerStates(Model):
    """A charger between a supply and an SMU. Its state follows from what the bench has done.

    Attributes:
        cell: What the SMU is set to, in volts.
        fault: The state that a bad input has put it in, or "".
        full: Whether the charge has been finished, and the cell has not fallen since.
        finished: Whether any charge has been finished since the input was cycled.
    """

    states = ("no input", *POWERED, *BAD_INPUT)
    needs = ("supply", "smu")

    def __init__(self, bench: Bench, spec: Spec) -> None:
        super().__init__(bench, spec)
        self.charger = Charger(bench, spec)
        self.part = self.charger.part
        own = [name for name in self.states if name not in _NEEDS or self.part.has(_NEEDS[name])]
        vars(self)["states"] = own
        self.chamber = bench.instrument("chamber", Chamber) if bench.has("chamber") else None
        self.cell, self.fault, self.full, self.finished = 0.0, "", False, False

    def start(self) -> None:
        """Unplug, with a half-full cell. The first time, wait for a chamber that is hot or cold."""
        if self.chamber and not self.cell:
            low, high = usual_temperatures(self.spec)
            self.chamber.move_into_range(low + 3 * LAG, high - 3 * LAG)
        self._set_cell(self.spec.condition("cell_voltage"))
        self._unplug()

    def state(self) -> str:
        """Return the state that a good charger is in, at its usual temperatures."""
        if not self.charger.input:
            return "no input"
        if self.fault or self.full:
            return self.fault or "done"
        if self.charger.limit < self.charger.most:
            return "taper"
        if self.cell < self.part.lowest_fast_cell - 1e-6:
            return "precharge"
        return "recharge" if self.finished and "recharge" in self.states else "constant current"

    def is_at_a_usual_temperature(self) -> bool:
        """Return whether the chamber, if there is one, lets the charger work as usual."""
        low, high = usual_temperatures(self.spec)
        margin = 2 * LAG
        return not self.chamber or low + margin < self.chamber.temperature().value < high - margin

    def _set_cell(self, volts: float) -> None:
        self.charger.set_cell(volts)
        self.cell = volts

    def _unplug(self) -> None:
        self.charger.unplug()
        self.fault, self.full, self.finished = "", False, False

    def _move_the_cell(self, volts: float) -> None:
        """Set the cell, and keep the input unless it is too near to the cell then."""
        if self.charger.input - volts <= waking_headroom(self.spec):
            self.charger.set_input(self.charger.input_for(volts))
        self._set_cell(volts)
        self.full = False

    def _dwell(self, *keys: str, every: float = CURRENT_EVERY) -> None:
        """Wait until a charger that has not reacted is surely wrong, and not only slow."""
        seconds = sum(self.spec.conditions.get(key, 0.0) for key in keys)
        self.watch(GRACE * seconds + JOINED * every + 0.2)

    def _let_it_start(self, every: float = CURRENT_EVERY) -> None:
        times = self.spec.conditions
        slowest = max(("start_time", "recharge_time"), key=lambda key: times.get(key, 0.0))
        self._dwell(slowest, "settling_time", every=every)
