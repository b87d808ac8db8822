"""The errors of one range of a source or a meter: seeded, and within its data sheet."""

import math
from typing import NamedTuple

from hil.sim.rig import Rig


class Spec(NamedTuple):
    """The accuracy of one range, as ±(percent of the value + offset), and its resolution."""

    percent: float
    offset: float
    step: float


class Converter:
    """One range of a source or a meter, with seeded gain and offset errors."""

    def __init__(self, rig: Rig, purpose: str, spec: Spec) -> None:
        self._random = rig.random(purpose)
        self._step = spec.step
        # What rounding leaves of the offset: 65 % may go to a fixed error, and 30 % to noise.
        self._room = spec.offset - spec.step / 2
        self._gain = 1 + self._random.uniform(-0.9, 0.9) * spec.percent / 100
        self._offset = self._random.uniform(-0.65, 0.65) * self._room

    def produce(self, setting: float) -> float:
        """Return what a source really gives for a setting."""
        return self._round(setting) * self._gain + self._offset

    def measure(self, true: float, noisier: float = 1.0) -> float:
        """Return what a meter reads for a true value. `noisier` multiplies the noise."""
        noise = 0.1 * self._random.standard_normal()
        if not -0.3 < noise < 0.3:
            noise = math.copysign(0.3, noise)
        return self._round(true * self._gain + self._offset + noise * self._room * noisier)

    def _round(self, value: float) -> float:
        return round(value / self._step) * self._step


class Converters:
    """An instrument's converters, each made when first used and then kept."""

    def __init__(self, rig: Rig, name: str) -> None:
        self._rig, self._name = rig, name
        self._made: dict[tuple[str, Spec], Converter] = {}

    def __call__(self, purpose: str, spec: Spec) -> Converter:
        if (purpose, spec) not in self._made:
            stream = f"{self._name}.{purpose}.{spec.offset:g}"
            self._made[purpose, spec] = Converter(self._rig, stream, spec)
        return self._made[purpose, spec]
