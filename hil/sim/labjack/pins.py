"""The DACs and digital lines, and the controls of the rig that they drive."""

from collections.abc import Mapping

from hil.instruments.daq.wiring import Output
from hil.sim.labjack.hardware import Hardware
from hil.sim.labjack.registers import LINES
from hil.sim.rig import Rig

ALL_LINES = (1 << 23) - 1


class Pins:
    """A LabJack's DACs and digital lines.

    At power-up the DACs are at 0 V, and the lines are inputs, which leaves each relay open.
    """

    def __init__(
        self, rig: Rig, name: str, hardware: Hardware, outputs: Mapping[str, Output]
    ) -> None:
        self._hardware = hardware
        self._wired = [(output, rig.control(key)) for key, output in outputs.items()]
        random = rig.random(f"{name} dacs")
        self.dacs = {"DAC0": 0.0, "DAC1": 0.0}
        self._errors = {
            dac: (1 + random.uniform(-1e-3, 1e-3), random.uniform(-2e-3, 2e-3)) for dac in self.dacs
        }
        #: The most that this unit's DACs give, in volts.
        self.dac_top = hardware.dac_volts * rig.random(f"{name} dac top").uniform(*hardware.dac_top)
        self.direction = self._latch = 0
        #: A bit for each line whose terminal is shorted to ground.
        self.shorted = 0
        #: A bit for each of a T4's flexible lines that is an analog input at present.
        self.analog = 0
        self._drive()

    @property
    def levels(self) -> int:
        """The terminals' real levels. An input is pulled up."""
        return (self._latch | ~self.direction) & ~self.shorted & ALL_LINES

    def set_dac(self, dac: str, volts: float) -> None:
        """Set a DAC to the nearest voltage that it can give."""
        step = self._hardware.dac_volts / (2**self._hardware.dac_bits - 1)
        self.dacs[dac] = round(min(max(volts, 0.0), self.dac_top) / step) * step
        self._drive()

    def set_analog(self, mask: int, analog: int) -> None:
        """Make each flexible line in `mask` analog or digital, as its bit in `analog` says."""
        mask &= sum(1 << line for line in self._hardware.flexible)
        self.set_lines(mask & analog, direction=0)
        self.analog = self.analog & ~mask | analog & mask

    def set_lines(self, mask: int, *, state: int | None = None, direction: int | None) -> None:
        """Set the state and direction bits of the lines in `mask`. None leaves them unchanged."""
        mask &= ALL_LINES & ~self.analog
        if state is not None:
            self._latch = self._latch & ~mask | state & mask
        if direction is not None:
            self.direction = self.direction & ~mask | direction & mask
        self._drive()

    def _drive(self) -> None:
        for output, control in self._wired:
            if output.analog:
                gain, offset = self._errors[output.channel]
                volts = max(0.0, self.dacs[output.channel] * gain + offset)
                control.set(volts * output.gain + output.offset)
            else:
                bit = 1 << LINES[output.channel]
                driven = bool((self.direction | self.shorted) & bit)
                control.set(float(driven and bool(self.levels & bit) != output.active_low))
