"""The receiver's hardware. It knows of the pad only the voltage that the coil gives it."""

from collections.abc import Callable
from dataclasses import replace

from hil.sim.habits import SelfHeating, Timing
from hil.sim.modulation import BIT_PERIODS, Shape
from hil.sim.net import Comparator, Net
from hil.sim.rig import Rig

from .coil import Coil
from .firmware import AMP_STEP, VOLT_STEP, Firmware
from .memory import Memory
from .output import Output
from .sensors import Sensors
from .settings import Settings

_TAPER = 0.005  # V below the charge voltage, over which the current falls to zero
_REFRESH = 0.125  # s between new reports while a reported value is still moving


class Receiver:
    """The rectifier, the charging stage and the parts that outlive a loss of power."""

    def __init__(
        self, rig: Rig, settings: Settings, coil: Coil, changed: Callable[[], None]
    ) -> None:
        random = rig.random("receiver")
        self.rig, self.timeline = rig, rig.timeline
        self.timing, self.sensors = Timing(rig, settings, "receiver"), Sensors(rig, settings)
        self._heating = SelfHeating(rig, settings)
        self.temperature = self._heating.temperature
        self.settings, self.coil, self.changed = settings, coil, changed
        self.ic_number = int(random.integers(1, 0x10000))
        error = random.uniform(-settings.carrier_tolerance, settings.carrier_tolerance)
        clock = settings.carrier * (1 + error) * BIT_PERIODS / settings.bit_length
        self.shape = self.draw_bits(clock)
        #: A test hook: widths that replace those of `shape`, by their names.
        self.forced_widths: dict[str, float] = {}
        factory = {
            "cycle_count": int(random.integers(3, 300)),
            "flag": 0,
            "flag_voltage": 0,
            "charge_voltage": round(settings.charge_voltage_max / VOLT_STEP),
            "charge_current": round(settings.charge_current / AMP_STEP),
            "temperature_correction": 0,
            "precharge_current": round(settings.precharge_current / AMP_STEP),
            "temperature_sensor": 0,
            "internal_temperature_correction": 0,
            "flag_cause": 0,
        }
        self.memory = rig.part(Memory)(rig, factory, settings.memory_write_time)
        self.output = rig.part(Output)(rig, settings, changed)
        self.firmware: Firmware | None = None
        self.cell_volts = self.charge_amps = 0.0
        self.charge = Net(rig.timeline)
        #: Whether the reservoir holds the rectified voltage above what the coil gives.
        self.draining = False
        self._has_clock = True
        self._refresh = rig.timeline.timer(self.sense)
        #: A test hook: the status says full, under a wrong CRC.
        self.fakes_full = False

        removal = settings.removal_threshold
        self._power_good = Comparator(
            rig.timeline, coil.rectified, *self.power_thresholds(), self._power_changed
        )
        self._field = Comparator(
            rig.timeline, coil.rectified, removal + 0.05, removal, self._field_changed
        )
        self.temperature.watch(self.sense)

    def draw_bits(self, carrier: float) -> Shape:
        """Return the shape of the bits, for a clock of this frequency in hertz."""
        return Shape(carrier, self.settings.long_pulse, self.settings.short_gap)

    def bit_shape(self) -> Shape:
        """Return how bits are drawn from this power-up on."""
        return replace(self.shape, **self.forced_widths) if self.forced_widths else self.shape

    def power_thresholds(self) -> tuple[float, float]:
        """Return the rectified voltages at which the logic starts, and stops."""
        landing = self.settings.landing_threshold
        return landing, min(self.settings.removal_threshold, landing)

    def _power_changed(self) -> None:
        if not self._power_good.high:
            self.power_down()
        elif self._has_clock:
            self.power_up()

    def sense_carrier(self, present: bool) -> None:
        """Hold the logic in reset while it has a reservoir's power but no carrier to clock it."""
        if present == self._has_clock or not self.settings.reservoir_tau:
            return
        self._has_clock = present
        if not present:
            self._stop_logic()
            self.memory.lose_carrier()
        elif self._power_good.high:
            self.power_up()

    def _field_changed(self) -> None:
        self.output.sense_field(self._field.high)

    def power_up(self) -> None:
        """Start the logic, and turn the output off."""
        self.firmware = self.rig.part(Firmware)(self)
        self.output.sense_landing()

    def power_down(self) -> None:
        """Stop the logic and the memory."""
        self._stop_logic()
        self.memory.lose_power()
        self.changed()

    def _stop_logic(self) -> None:
        firmware, self.firmware = self.firmware, None
        if firmware is not None:
            firmware.lose_power()

    def taper(self, charge_voltage: float, cell: float) -> float:
        """Return the share of the set current that a cell at this voltage takes."""
        return min(max((charge_voltage - cell) / _TAPER, 0.0), 1.0)

    def charge_at(self, cell: float) -> float:
        """Return the current that the charging stage would give a cell at this voltage."""
        if self.firmware is None:
            return 0.0
        return self.firmware.demand() * self.taper(self.firmware.charge_voltage, cell)

    def backflow(self, cell: float) -> float:
        """Return the current that the receiver always takes from a cell at this voltage."""
        return self.settings.backflow_current * min(cell, 1.0)

    def deliver(self, amps: float, tau: float) -> None:
        """Move the charge current to `amps`, with a time constant in seconds."""
        self.charge_amps = amps
        self.charge.set(amps, tau)
        self._heating.dissipate(min(amps / self.settings.charge_current, 1.0))

    def rectified_volts(self) -> float:
        """Return the rectified voltage at the converter's input."""
        return self.coil.rectified.value if self.draining else self.coil.rectified.target

    def sense(self) -> None:
        """Let the logic look at its inputs, and again soon if one of them is still moving."""
        if self.firmware is None:
            return
        self.firmware.sense()
        rising = self.charge_amps - self.charge.value > AMP_STEP / 2
        if rising or self.rectified_volts() - self.coil.rectified.target > 0.002:
            self._refresh.start(_REFRESH)
