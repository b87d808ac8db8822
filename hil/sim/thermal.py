"""A thermal chamber with the device inside it, whatever its controller."""

import math
from collections.abc import Mapping
from typing import Any

from hil.sim.rig import ROOM_TEMPERATURE, Rig

_TICK = 1.0
# Time constants in seconds. The first two make a slightly underdamped loop.
_APPROACH = 10.0
_HEATER_LAG = 7.0
_DEVICE_LAG = 12.0
_WALLS = 1800.0
_SETTLED = 1e-3  # K


class ThermalChamber:
    """A chamber's thermal model: the air follows the set point, and the device follows the air."""

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any]) -> None:
        self.air = rig.temperature.value
        self._device = rig.temperature
        self._ramp: float = options.get("ramp", 3 / 60)
        self._accuracy: float = options.get("accuracy", 0.3)
        self._random = rig.random(f"{name}.sensor")
        self._offset = self._random.uniform(-0.5, 0.5) * self._accuracy
        self.set_point: float | None = None
        self._rate = 0.0
        self._timer = rig.timeline.timer(self._tick)

    @property
    def moving(self) -> bool:
        """Whether the temperature is still changing."""
        return self._timer.running

    def regulate(self, set_point: float | None) -> None:
        """Set the set point in °C. With None the chamber stops, and drifts to room temperature."""
        self.set_point = set_point
        if not (self.moving or self._settled()):
            self._timer.start(_TICK)

    def sensor(self) -> float:
        """Read the sensor on the device, in °C.

        Its error is within two thirds of the stated accuracy.
        """
        return self._read(self._device.value)

    def air_sensor(self) -> float:
        """Read the controller's sensor in the air, in °C. It leads the device during a ramp."""
        return self._read(self.air)

    def _read(self, celsius: float) -> float:
        noise = min(max(0.04 * self._random.standard_normal(), -0.16), 0.16) * self._accuracy
        return float(celsius + self._offset + noise)

    @property
    def _goal(self) -> float:
        return ROOM_TEMPERATURE if self.set_point is None else self.set_point

    def _settled(self) -> bool:
        gaps = self._goal - self.air, self._goal - self._device.value, self._rate * _APPROACH
        return max(map(abs, gaps)) < _SETTLED

    def _tick(self) -> None:
        wanted = (self._goal - self.air) / (_WALLS if self.set_point is None else _APPROACH)
        wanted = min(max(wanted, -self._ramp), self._ramp)
        self._rate += (wanted - self._rate) * -math.expm1(-_TICK / _HEATER_LAG)
        self.air += self._rate * _TICK
        device = self._device.value
        self._device.set(device + (self.air - device) * -math.expm1(-_TICK / _DEVICE_LAG))
        if self._settled():
            self.air, self._rate = self._goal, 0.0
            self._device.set(self._goal)
        else:
            self._timer.start(_TICK)
