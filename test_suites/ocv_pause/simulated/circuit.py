"""The circuit around cradle and device: the coils, the cradle's input and the cell's terminals."""

from hil.sim.device import Device
from hil.sim.habits import add_ripple_and_hum
from hil.sim.rig import Rig
from hil.sim.service import ServiceEmulator, Value
from hil.sim.stage import Stage

from .coil import Coil
from .cradle import Cradle
from .receiver import Receiver
from .settings import Settings

_REACH = 0.006  # m, the widest gap at which the coils couple
_CRADLE_BROWN_OUT, _CRADLE_STANDBY = 4.4, 0.002
_COMPLIANCE, _TAPER = 4.6, 0.05  # V: the most that the charging stage gives, and its knee
_LEAST_CELL = 2.5  # V, below which the processor's draw fades


class OcvPause(Device):
    """The cradle and the device, wired to the bench."""

    settings_table = Settings
    settings: Settings

    def __init__(self, rig: Rig, settings: Settings) -> None:
        super().__init__(rig, settings)
        self._solver = rig.timeline.timer(self._solve)
        self.stage = Stage(rig)
        self.coil = Coil()
        self.cradle = rig.part(Cradle)(rig, settings, self.coil)
        self.receiver = rig.part(Receiver)(rig, settings, self.coil, self._disturb)
        ocv = Value(lambda: self.receiver.gauge.ocv)
        self.ports["dut"] = ServiceEmulator(rig, "pausing device", {"ocv": ocv})

        random = rig.random("coils")
        self._tank_amps = settings.tank_current * random.uniform(0.9, 1.1)
        self._input_per_load = settings.input_per_load * random.uniform(0.95, 1.05)
        # A station with no such relay has the cradle wired straight to the supply.
        self._relay = rig.control("cradle_power", 1)
        self._cell, self._supply = rig.terminals("smu"), rig.terminals("supply")
        self._cell.changed = self._supply.changed = self._disturb
        self._relay.watch(self._disturb)
        self.coil.driven.watch(self._disturb)
        self.coil.pinging.watch(self._solve_cradle)
        self.stage.gap.watch(lambda: self.coil.coupled.set(self.stage.gap.value < _REACH))
        rig.net("coil_current").noise = settings.coil_noise
        rig.net("cell_voltage").noise = 0.0003
        add_ripple_and_hum(rig, "coil_current", settings, size=settings.charge_current)
        add_ripple_and_hum(rig, "cell_voltage", settings, size=0.1, ripples=False)

    def _disturb(self) -> None:
        """Solve once for all that changes at this instant."""
        if not self._solver.running:
            self._solver.start(0)

    def _solve(self) -> None:
        self._solve_cell()
        self._solve_cradle()

    def _solve_cell(self) -> None:
        receiver, settings = self.receiver, self.settings
        processor, charge = receiver.processor_amps(), receiver.charge_amps()
        from_coil = processor if receiver.stage_is_on() and not settings.processor_on_cell else 0.0

        def charge_at(cell: float) -> float:
            return charge * min(max((_COMPLIANCE - cell) / _TAPER, 0.0), 1.0)

        def draw(cell: float) -> float:
            return (processor - from_coil) * min(cell / _LEAST_CELL, 1.0) - charge_at(cell)

        slope = settings.soft_start if charge else settings.output_time
        cell, _ = self._cell.settle(draw, tau=5e-4, amps_tau=max(slope, 5e-4))
        self.rig.net("cell_voltage").set(cell, tau=5e-4)
        self.coil.load.set(charge_at(cell) + from_coil)
        receiver.sense_cell(cell)

    def _solve_cradle(self) -> None:
        coil = self.coil
        tank = self._tank_amps * max(coil.driven.value, coil.pinging.value)
        load = coil.load.value * self._input_per_load * coil.driven.value
        amps = (_CRADLE_STANDBY + tank + load) * self._relay.value
        volts, taken = self._supply.settle(
            lambda v: amps * min(v / _CRADLE_BROWN_OUT, 1.0), tau=1e-3
        )
        self.rig.net("coil_current").set(taken, max(self.settings.soft_start * bool(load), 1e-3))
        self.cradle.supply(volts * self._relay.value > _CRADLE_BROWN_OUT)
