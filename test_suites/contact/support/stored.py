"""Trying the stored settings: the dock's headroom and the device's charge current."""

from fixtures.memory import Memory
from hil import BenchError, Dut, Inconclusive, Reading, steps
from test_suites.contact.support.dock import Dock
from test_suites.contact.support.headroom import Point

#: A dock that drops up to this many times dock_dropout may only be short of input voltage.
DOUBTFUL_DROPOUT = 1.5


class Stored:
    """The values that the service port changes. Each is put back when the test ends."""

    def __init__(self, dock: Dock, memory: Memory) -> None:
        self._dock, self._memory, self._condition = dock, memory, dock.spec.condition
        #: The names of the values that have been stored.
        self.changed: set[str] = set()

    def store(self, name: str, value: float) -> None:
        """Store a value, and wait until it is in use."""
        self._memory.store(name, value)
        self.changed.add(name)
        self._note(name, value)
        self._dock.reaction("setting_time").wait(f"the new {name} to be in use")

    def restore(self) -> None:
        """Put back every value that was stored."""
        self._memory.restore()
        while self.changed:
            self._note(self.changed.pop(), None)

    def forget_the_headroom(self) -> None:
        """Tell the monitors that the register's value is unknown, as after a cut of the input."""
        self._dock.bench.mark("headroom", None)

    def read_the_headroom(self, dut: Dut) -> None:
        """Tell the monitors what a register that was changed holds now."""
        if "headroom" in self.changed:
            self._dock.bench.mark("headroom", dut.read("headroom"))

    def _note(self, name: str, value: float | None) -> None:
        """Tell the monitors of a stored value. None stands for the factory's."""
        bench = self._dock.bench
        bench.event("stored", "value")
        if name in ("headroom", "charge_current"):
            bench.mark(f"other_{name}", value is not None)
            # A new current may wait for the next docking, so its caller says when it is in use.
            bench.mark(name, value if name == "headroom" else None)
        else:
            bench.mark(name, bool(value))

    def headroom_settings(self) -> list[float]:
        """Return the settings of the dock's register that are tried."""
        return steps(*map(self._condition, ("lowest_setting", "highest_setting", "setting_step")))

    def headroom_settings_in_jumps(self) -> list[float]:
        """Return the same settings, each far from the one before it, and the highest last.

        Neighbours are within each other's tolerance, and would hide a write that has no effect.
        """
        settings = self.headroom_settings()
        half = len(settings) // 2
        pairs = zip(settings[:half], settings[-half:], strict=False)
        return settings[half : len(settings) - half] + [each for pair in pairs for each in pair]

    def current_settings(self) -> list[float]:
        """Return the settings of the charge current that are tried."""
        return steps(*map(self._condition, ("lowest_current", "highest_current", "current_step")))

    def cells_for(self, setting: float) -> list[float]:
        """Return cell voltages across the range, as far as the input allows with this setting."""
        most = self._condition("input_voltage") - self._condition("dock_dropout") - setting
        return self._dock.cells("coarse_cell_grid", min(most, self._condition("highest_cell")))

    def errors_at(self, point: Point, setting: float) -> list[Reading]:
        """Return the headroom's errors at one cell voltage."""
        return [headroom - setting for headroom in point.headrooms]

    def may_lack_input(self, point: Point, setting: float) -> bool:
        """Return whether the headroom is short with the dock's output close to its input."""
        short = self.errors_at(point, setting)[0].low < self._dock.spec.headroom_setting_error.low
        dropout = self._condition("input_voltage") - (point.cell + point.headrooms[0].low)
        return short and dropout < DOUBTFUL_DROPOUT * self._condition("dock_dropout")

    def store_current(self, amps: float) -> None:
        """Store a charge current. Dock again if the running charge does not follow it."""
        dock = self._dock
        self._store_current(amps)
        error_now = dock.cell.current_at(self._condition("cell_voltage")).value / amps - 1
        if dock.spec.current_setting_error.margin(error_now) < 0:
            dock.dock_afresh(dock.cell.volts)
        dock.bench.mark("charge_current", amps)

    def store_current_undocked(self, amps: float) -> None:
        """Store a charge current for the next docking."""
        self._store_current(amps)
        self._dock.bench.mark("charge_current", amps)

    def _store_current(self, amps: float) -> None:
        try:
            self.store("charge_current", amps)
        except BenchError as error:
            if "refused" not in str(error):
                raise
            raise Inconclusive(
                f"{error} Set conditions.lowest_current and conditions.highest_current in "
                f"{self._dock.spec.path} to the range that the device takes."
            ) from None
