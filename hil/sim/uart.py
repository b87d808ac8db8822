"""A serial line, 8N1: bytes for those who listen, and a waveform where the DAQ samples it."""

from collections import deque
from collections.abc import Callable

import numpy as np

from hil.sim.net import MEMORY, Net, Samples
from hil.sim.rig import Rig
from hil.sim.timeline import Timeline

_HIGH = 3.3


class SerialLine(Net):
    """A UART line, 8N1, which idles at 3.3 V. Any sender pulls it low. Get it from `serial_line`.

    Args:
        timeline: The rig's timeline.

    Attributes:
        listeners: Functions that are called with the bytes and the baud rate when a burst ends.
    """

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline, _HIGH)
        self.listeners: list[Callable[[bytes, float], None]] = []
        self._bursts: deque[tuple[float, float, bytes]] = deque()
        self.noise, self.ripple = 0.005, self._pulls

    def send(self, data: bytes, baud_rate: float) -> float:
        """Start to send a burst of bytes.

        Args:
            data: The bytes.
            baud_rate: The speed, in bits per second.

        Returns:
            How long the burst takes, in seconds.
        """
        now, lasts = self._timeline.now, 10 * len(data) / baud_rate
        while self._bursts and self._bursts[0][1] < now - MEMORY:
            self._bursts.popleft()
        self._bursts.append((now, now + lasts, data))

        def deliver() -> None:
            for listener in self.listeners:
                listener(data, baud_rate)

        self._timeline.timer(deliver).start(lasts)
        return lasts

    def _pulls(self, times: Samples) -> Samples:
        pulls = np.zeros(len(times))
        earliest, latest = float(times[0]), float(times[-1])
        for start, end, data in reversed(self._bursts):
            if start < earliest - 1 and end < earliest:
                break
            if end > earliest and start <= latest:
                first, last = times.searchsorted((start, end))
                bits = np.array([(0x200 | byte << 1) >> n & 1 for byte in data for n in range(10)])
                places = ((times[first:last] - start) / (end - start) * len(bits)).astype(int)
                pulls[first:last][bits.take(places, mode="clip") == 0] = -_HIGH
        return pulls


def serial_line(rig: Rig, tap: str) -> SerialLine:
    """Return the UART line that a serial tap listens to. It is created on first use.

    Args:
        rig: The simulated bench's wires.
        tap: The tap's key under `[instruments]`. A DAQ signal of the same name senses this line.
    """
    line = rig.nets.get(tap)
    if not isinstance(line, SerialLine):
        line = rig.nets[tap] = SerialLine(rig.timeline)
    return line
