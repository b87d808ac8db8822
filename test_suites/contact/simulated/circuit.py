"""The circuit around dock and device: the supply, the docking relay and the cell's terminals."""

from functools import partial

from hil.sim.device import Device
from hil.sim.rig import Rig
from hil.sim.service import ServiceEmulator, Value

from .contacts import SETTLING, Contacts
from .dock import Dock
from .settings import Settings
from .wearable import Wearable

_INPUT, _BROWN_OUT, _EFFICIENCY = 5.0, 4.4, 0.9
_DOCK_IDLE, _LOGIC = 0.002, 0.001  # A
_LEAK_OHMS = 2e6  # the divider through which the device measures its cell


class Contact(Device):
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

    def _service_port(self) -> ServiceEmulator:
        modes = self.wearable.modes

        def choose(name: str, value: float) -> None:
            if value not in (0, 1):
                raise ValueError(value)
            modes[name] = bool(value)

        values = {n: Value(partial(modes.__getitem__, n), partial(choose, n)) for n in modes}
        values["headroom"] = Value(lambda: self.dock.register, self.dock.write_register)
        return ServiceEmulator(self.rig, "contact dock", values)

    def _disturb(self) -> None:
        """Solve once for all that changes at this instant."""
        if not self._solver.running:
            self._solver.start(0)

    def _solve(self) -> None:
        wearable, volts, closed = self.wearable, self.contacts.volts, self._relay.value
        contact = volts.target * closed
        charge = partial(wearable.stage.amps, contact)
        cell, _ = self._cell.settle(lambda v: v / _LEAK_OHMS - charge(v), tau=2e-4)
        self.rig.net("cell_voltage").set(cell, tau=2e-4)
        # The cell moves at once, and the dock slowly.
        wearable.headroom.set(volts.value * closed - cell)
        wearable.headroom.set(contact - cell, SETTLING)
        wearable.sense(contact, cell)
        self._solve_dock(contact, charge(cell) + _LOGIC * wearable.awake)

    def _solve_dock(self, contact: float, drawn: float) -> None:
        wanted = _DOCK_IDLE + contact * drawn / (_EFFICIENCY * _INPUT)
        volts, amps = self._supply.settle(lambda v: wanted * min(v / _BROWN_OUT, 1.0), tau=1e-3)
        self.rig.net("input_current").set(amps, tau=1e-3)
        self.contacts.line.depth.set(self.settings.modulation_depth * contact / 4.2, SETTLING)
        self.dock.sense(volts > _BROWN_OUT, drawn)
