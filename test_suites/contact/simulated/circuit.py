"""The circuit around dock and device: the supply, the docking relay and the cell's terminals."""

from collections.abc import Callable
from functools import partial

from hil.sim.device import Device
from hil.sim.habits import add_ripple_and_hum
from hil.sim.rig import Rig
from hil.sim.service import ServiceEmulator, Value

from .contacts import Contacts
from .dock import Dock
from .settings import Settings
from .wearable import Wearable

_INPUT, _BROWN_OUT, _EFFICIENCY = 5.0, 4.4, 0.9
_DOCK_IDLE, _LOGIC = 0.002, 0.001  # A
_INRUSH_TIME = 0.003
_LEAK_OHMS = 2e6  # the divider through which the device measures its cell


class Contact(Device):
    """Dock and device, wired to the simulated bench."""

    settings_table = Settings
    settings: Settings

    def __init__(self, rig: Rig, settings: Settings) -> None:
        super().__init__(rig, settings)
        self._solver = rig.timeline.timer(self._solve)
        self.contacts = Contacts(rig, settings.link, self._disturb)
        self.dock = rig.part(Dock)(rig, settings, self.contacts)
        self.wearable = rig.part(Wearable)(rig, settings, self.contacts)
        self.ports["dut"] = self._service_port()

        self._relay = rig.control("docked", 0)
        self._cell, self._supply = rig.terminals("smu"), rig.terminals("supply")
        self._cell.changed = self._supply.changed = self._disturb
        self._relay.watch(self._disturb)
        rig.net("input_current").noise = settings.input_noise
        rig.net("dock_voltage").noise, rig.net("cell_voltage").noise = 0.0006, 0.0002
        add_ripple_and_hum(rig, "dock_voltage", settings, size=4.2)
        add_ripple_and_hum(rig, "cell_voltage", settings, size=3.7, ripples=False)
        add_ripple_and_hum(rig, "input_current", settings, size=0.03)
        self._was_closed = False

    def _service_port(self) -> ServiceEmulator:
        modes = self.wearable.modes

        def choose(name: str, value: float) -> None:
            if value not in (0, 1):
                raise ValueError(value)
            modes[name] = bool(value)

        values = {n: Value(partial(modes.__getitem__, n), partial(choose, n)) for n in modes}
        dock, stage = self.dock, self.wearable.stage
        values["headroom"] = self._stored(lambda: dock.register, dock.write_register, 0.1, 1.5)
        values["charge_current"] = self._stored(
            lambda: stage.setting, stage.write_setting, 0.001, 0.7
        )
        return ServiceEmulator(self.rig, "contact dock", values)

    def _stored(
        self, read: Callable[[], float], write: Callable[[float], None], low: float, high: float
    ) -> Value:
        """Return a value that has a range, and comes into use `write_time` after a write."""

        def store(value: float) -> None:
            if not low <= value <= high:
                raise ValueError(value)
            if self.settings.write_time:
                self.rig.timeline.timer(partial(write, value)).start(self.settings.write_time)
            else:
                write(value)

        return Value(read, store)

    def _disturb(self) -> None:
        """Solve once for all that changes at this instant."""
        if not self._solver.running:
            self._solver.start(0)

    def _solve(self) -> None:
        wearable, volts, closed = self.wearable, self.contacts.volts, self._relay.value
        contact = volts.target * closed
        charge = partial(wearable.stage.amps, contact)

        def draw(cell: float) -> float:
            return cell / _LEAK_OHMS - charge(cell)

        rising = self._cell.solve(draw)[1] < min(self._cell.amps.value, 0.0)
        soft_start = wearable.stage.soft_start * rising
        cell, _ = self._cell.settle(draw, tau=2e-4, amps_tau=max(soft_start, 2e-4))
        self.rig.net("cell_voltage").set(cell, tau=2e-4)
        # The cell moves at once, and the dock slowly.
        wearable.headroom.set(volts.value * closed - cell)
        wearable.headroom.set(contact - cell, self.settings.dock_settling)
        wearable.sense(contact, cell)
        drawn = charge(cell) + _LOGIC * wearable.awake * closed
        self._solve_dock(contact, drawn, max(soft_start, 1e-3))

    def _solve_dock(self, contact: float, drawn: float, tau: float) -> None:
        wanted = _DOCK_IDLE + contact * drawn / (_EFFICIENCY * _INPUT)
        volts, amps = self._supply.settle(lambda v: wanted * min(v / _BROWN_OUT, 1.0), tau=1e-3)
        current, closed = self.rig.net("input_current"), bool(self._relay.value)
        if closed and not self._was_closed and self.settings.inrush_current:
            current.set(amps + self.settings.inrush_current)
            tau = _INRUSH_TIME
        self._was_closed = closed
        current.set(amps, tau)
        depth = self.settings.modulation_depth * contact / 4.2
        self.contacts.line.depth.set(depth, self.settings.dock_settling)
        self.dock.sense(volts > _BROWN_OUT, drawn)
