"""The circuit around pad and receiver: coils, rectifier, cell terminals and output."""

from hil.sim.device import Device
from hil.sim.net import Net
from hil.sim.rig import Rig
from hil.sim.stage import Stage

from .coil import Coil
from .interference import add_interference
from .pad import Pad, State
from .port import service_port
from .receiver import Receiver
from .settings import Settings

_NOMINAL_GAP = 0.002
_OPEN_VOLTS = 7.4  # rectified with no load, at the nominal gap and drive
_SOURCE_OHMS = 20.0
_DROPOUT = 0.2  # V that the charging stage needs above the cell
_PAD_INPUT, _PAD_BROWN_OUT, _PAD_IDLE = 5.0, 4.4, 0.002
_TANK_AMPS = 0.06  # the coil driver's own draw, at the nominal drive
_EFFICIENCY = 0.8


def _coupling(gap: float, radius: float) -> float:
    """Return the field on the axis of a loop, relative to that at the nominal gap."""
    return float(((radius**2 + _NOMINAL_GAP**2) / (radius**2 + gap**2)) ** 1.5)


def drive_needed(rectified: float, amps: float, gap: float, radius: float) -> float:
    """Return the drive that holds a rectified voltage, as a multiple of `drive_voltage`."""
    return (rectified + amps * _SOURCE_OHMS) / (_OPEN_VOLTS * _coupling(gap, radius))


class Wireless(Device):
    """A pad and a receiver on the bench, solved again whenever something changes."""

    settings_table = Settings
    settings: Settings
    output_ohms = 0.05

    def __init__(self, rig: Rig, settings: Settings) -> None:
        super().__init__(rig, settings)
        self._solver = rig.timeline.timer(self._solve)
        self.stage = Stage(rig)
        self.coil = Coil(rig, self._disturb)
        self.pad = rig.part(Pad)(rig, settings, self.coil)
        self.receiver = rig.part(Receiver)(rig, settings, self.coil, self._disturb)
        self.ports["dut"] = service_port(rig, self.receiver)

        # A station with no such relay has the pad wired straight to the supply.
        self._relay = rig.control("pad_power", 1)
        self._cell, self._load, self._supply = map(rig.terminals, ("smu", "load", "supply"))
        self._cell.changed = self._load.changed = self._supply.changed = self._disturb
        self._relay.watch(self._disturb)
        self.stage.gap.watch(self._moved)
        add_interference(rig, settings)
        # A soft start slows only the part of the coil's current that feeds the cell.
        self._delivered = Net(rig.timeline)
        if settings.soft_start:
            current = rig.net("coil_current")
            modulation = current.ripple
            assert modulation is not None
            current.ripple = lambda times: modulation(times) + self._delivered.sample(times)
        self._output_case: object = None
        self._output_amps = 0.0

    def _moved(self) -> None:
        if self.coil.drive:
            self._disturb()

    def _disturb(self) -> None:
        """Solve once for all that changes at this instant."""
        if not self._solver.running:
            self._solver.start(0)

    def _solve(self) -> None:
        drive = self.coil.drive / self.settings.drive_voltage
        induced = _OPEN_VOLTS * drive * _coupling(self.stage.gap.value, self.settings.coil_radius)
        self.receiver.sense_carrier(drive > 0)
        rectified = self._solve_receiver(induced)
        self._solve_pad(drive, rectified)
        self.receiver.sense()

    def _solve_receiver(self, induced: float) -> float:
        receiver = self.receiver

        def charge(cell: float) -> float:
            available = (induced - _DROPOUT - cell) / _SOURCE_OHMS
            return max(0.0, min(receiver.charge_at(cell), available))

        def draw(cell: float) -> float:
            # A charge pump that divides the voltage divides the current too.
            pumped = self._output_amps * self.settings.output_ratio * min(cell, 1.0)
            return pumped + receiver.backflow(cell) - charge(cell)

        cell, _ = self._cell.solve(draw)
        self._solve_output(receiver.output.volts(cell))
        soft_start = self.settings.soft_start if charge(cell) > receiver.charge.value + 1e-6 else 0
        cell, _ = self._cell.settle(draw, tau=2e-4, amps_tau=max(soft_start, 2e-4))
        receiver.cell_volts = cell
        receiver.deliver(charge(cell), soft_start)
        receiver.output.sense(cell, self._output_amps)
        rectified = induced - receiver.charge_amps * _SOURCE_OHMS
        # Within the control range the receiver's own load empties the reservoir at once.
        weak = rectified < min(self.coil.rectified.value, self.settings.landing_threshold)
        receiver.draining = weak and self.settings.reservoir_tau > 0
        tau = max(self.settings.reservoir_tau * weak, 1e-3)
        self.coil.rectified.set(rectified, tau)
        depth = self.settings.modulation_depth * rectified / 7.0
        self.coil.line.depth.set(depth, tau if self.coil.drive else 1e-3)
        return rectified

    def _solve_output(self, pumped: float) -> None:
        if (case := (pumped, self._load.setting)) != self._output_case:
            self._output_case = case
            tau = 3e-4 if pumped else max(self.settings.output_tau, 3e-4)
            volts, amps = self._load.settle(
                lambda v: min(0, v - pumped) / self.output_ohms, tau=tau, amps_tau=3e-4
            )
            self._output_amps = -amps
            self.rig.net("output").set(volts, tau)

    def _solve_pad(self, drive: float, rectified: float) -> None:
        delivered = rectified * self.receiver.charge_amps / (_EFFICIENCY * _PAD_INPUT)
        amps = (_PAD_IDLE + _TANK_AMPS * drive**2 + delivered) * self._relay.value
        volts, _ = self._supply.settle(lambda v: amps * min(v / _PAD_BROWN_OUT, 1.0), tau=1e-3)
        self.pad.supply(volts * self._relay.value > _PAD_BROWN_OUT)
        if self.pad.state is State.OFF:
            amps = delivered = 0.0
        if self.settings.soft_start:
            rising = self.receiver.charge_amps > self.receiver.charge.value + 1e-6
            self._delivered.set(delivered, self.settings.soft_start if rising else 2e-4)
            amps -= delivered
        self.rig.net("coil_current").set(amps, tau=2e-4)
        self.rig.net("drive").set(self.coil.drive, tau=1e-4)
