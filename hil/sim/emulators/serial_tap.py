"""A USB serial adapter whose receive pin is on a line of the simulated device."""

from collections.abc import Mapping
from typing import Any

from hil.sim.emulator import Answer, Emulator
from hil.sim.rig import Rig
from hil.sim.uart import serial_line

#: Such an adapter passes the received bytes to the PC at each tick of its latency timer.
_LATENCY = 0.016
_SPEED_SLACK = 0.04


class SerialTap(Emulator):
    """An emulated USB serial adapter. At the wrong baud rate it receives random bytes."""

    wire = "serial"

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(rig, name, options)
        #: What the PC has sent, which should be nothing.
        self.transmitted = b""
        self._gathered = b""
        self._tick = rig.timeline.timer(self._hand_over)
        self._garble = rig.random(f"{name} garble")
        serial_line(rig, name).listeners.append(self._hear)

    def receive(self, data: bytes) -> Answer:
        self.transmitted += data
        return Answer()

    def _hear(self, data: bytes, baud_rate: float) -> None:
        if abs(self.options.get("baud_rate", 9600) / baud_rate - 1) > _SPEED_SLACK:
            data = self._garble.bytes(len(data))
        self._gathered += data
        if not self._tick.running:
            self._tick.start(_LATENCY - self.rig.timeline.now % _LATENCY)

    def _hand_over(self) -> None:
        data, self._gathered = self._gathered, b""
        self.send_unasked(data)
