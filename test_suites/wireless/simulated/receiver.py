"""The receiver's hardware. It knows of the pad only the voltage that the coil gives it."""

from collections.abc import Callable

from hil.sim.modulation import Shape
from hil.sim.net import Comparator
from hil.sim.rig import Rig

from .coil import Coil
from .firmware import AMP_STEP, VOLT_STEP, Firmware
from .memory import Memory
from .output import Output
from .settings import Settings

_TAPER = 0.005  # V below the charge voltage, over which the current falls to zero


class Receiver:
    def __init__(
        self, rig: Rig, settings: Settings, coil: Coil, changed: Callable[[], None]
    ) -> None:
        random = rig.random("receiver")
        self.rig, self.timeline, self.temperature = rig, rig.timeline, rig.temperature
        self.settings, self.coil, self.changed = settings, coil, changed
        self.ic_number = int(random.integers(1, 0x10000))
        self.shape = self.draw_bits(settings.carrier * random.uniform(0.995, 1.005))
        factory = {
            "cycle_count": int(random.integers(3, 300)),
            "flag": 0,
            "flag_voltage": 0,
            "charge_voltage": round(settings.charge_voltage_max / VOLT_STEP),
            "charge_current": round(settings.charge_current / AMP_STEP),
            "temperature_correction": 0,
        }
        self.memory = rig.part(Memory)(rig, factory)
        self.output = rig.part(Output)(rig.timeline, settings, changed)
        self.firmware: Firmware | None = None
        self.cell_volts = self.charge_amps = 0.0
        #: A test hook: the status says full, under a wrong CRC.
        self.fakes_full = False

        removal = settings.removal_threshold
        self._power_good = Comparator(
            rig.timeline, coil.rectified, *self.power_thresholds(), self._power_changed
        )
        self._field = Comparator(
            rig.timeline, coil.rectified, removal + 0.05, removal, self._field_changed
        )
        rig.temperature.watch(self.sense)

    def draw_bits(self, carrier: float) -> Shape:
        return Shape(carrier, self.settings.long_pulse, self.settings.short_gap)

    def power_thresholds(self) -> tuple[float, float]:
        """The rectified voltages at which the logic starts, and stops."""
        landing = self.settings.landing_threshold
        return landing, min(self.settings.removal_threshold, landing)

    def _power_changed(self) -> None:
        if self._power_good.high:
            self.power_up()
        else:
            self.power_down()

    def _field_changed(self) -> None:
        self.output.sense_field(self._field.high)

    def power_up(self) -> None:
        self.firmware = self.rig.part(Firmware)(self)
        self.output.sense_landing()

    def power_down(self) -> None:
        firmware, self.firmware = self.firmware, None
        if firmware is not None:
            firmware.lose_power()
        self.memory.lose_power()
        self.changed()

    def taper(self, charge_voltage: float, cell: float) -> float:
        return min(max((charge_voltage - cell) / _TAPER, 0.0), 1.0)

    def charge_at(self, cell: float) -> float:
        """The current that the charging stage would give a cell at this voltage."""
        if self.firmware is None:
            return 0.0
        return self.firmware.demand() * self.taper(self.firmware.charge_voltage, cell)

    def sense(self) -> None:
        if self.firmware is not None:
            self.firmware.sense()
