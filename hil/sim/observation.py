"""Watching a simulated device from outside: what it shows at the terminals, and if it crashes."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hil.sim.device import Device
from hil.sim.emulator import Answer
from hil.sim.modulation import Line
from hil.sim.net import Net, Samples
from hil.sim.parts import build, own_modules
from hil.sim.rig import Rig
from hil.sim.uart import SerialLine


class Observer:
    """Builds a device, and notes the first exception that the simulation raises.

    With `tracing`, it also keeps a checksum of all that the device shows on each channel: every
    change of a signal or a terminal with its time, every sample, packet and serial byte, and every
    reply of a port.
    """

    def __init__(self, *, tracing: bool) -> None:
        #: Why the simulation crashed or hung, if it did.
        self.crash = ""
        self._tracing = tracing
        self._rig: Rig | None = None
        self._sums: dict[str, int] = {}
        self._instant = 0.0
        self._pending: dict[str, str] = {}
        self._levels: dict[str, str] = {}

    @property
    def now(self) -> float:
        """The simulated seconds that have passed since the latest device was built."""
        return self._rig.timeline.now if self._rig else 0.0

    def restart(self) -> None:
        """Forget all that earlier devices have shown."""
        for record in (self._sums, self._pending, self._levels):
            record.clear()

    def checksums(self) -> dict[str, int]:
        """Return the checksum of each channel so far."""
        self._flush()
        return dict(self._sums)

    def build(self, kind: type[Device], part: type | None, rig: Rig, settings: Any) -> Device:
        """Build a device with a faulty part, or with none, and watch it from now on."""
        self._rig = rig
        device: Device = self._guarded(build, kind, part, rig, settings)
        entries: list[tuple[object, str]] = [(rig.timeline, "run_until"), (rig.temperature, "set")]
        entries += [(control, "set") for control in rig.controls.values()]
        entries += [(terminals, "apply") for terminals in rig.wired.values()]
        entries += [(port, "receive") for port in device.ports.values()]
        entries += [(net, "sample") for net in rig.nets.values()]
        for owner, name in entries:
            setattr(owner, name, partial(self._guarded, getattr(owner, name)))
        if self._tracing:
            self._trace(rig, device, {module.__name__ for module in own_modules(kind)})
        return device

    def note(self, channel: str, data: bytes) -> None:
        """Add something that the device has shown to a channel's checksum."""
        self._sums[channel] = zlib.crc32(b"%.6f" % self.now + data, self._sums.get(channel, 0))

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            self.crash = self.crash or f"{type(error).__name__}: {error}"
            raise

    def _trace(self, rig: Rig, device: Device, modules: set[str]) -> None:
        find = rig.net

        def net(signal: str) -> Net:
            if signal not in rig.nets:
                self._trace_net(signal, find(signal))
            return find(signal)

        vars(rig)["net"] = net
        for name, each in rig.nets.items():
            self._trace_net(name, each)
        for name, terminals in rig.wired.items():
            self._trace_net(f"{name} voltage", terminals.volts)
            self._trace_net(f"{name} current", terminals.amps)
        for name, port in device.ports.items():
            vars(port)["receive"] = partial(self._reply, name, port.receive)
        owners: list[object] = [device]
        for owner in owners:  # The list grows as the loop goes.
            for value in getattr(owner, "__dict__", {}).values():
                wanted = isinstance(value, Line) or type(value).__module__ in modules
                if wanted and all(value is not seen for seen in owners):
                    owners.append(value)
        for line in (owner for owner in owners if isinstance(owner, Line)):
            self._trace_net("modulation depth", line.depth)
            line.changed = partial(self._packets, line, line.changed)

    def _trace_net(self, name: str, net: Net) -> None:
        def changed() -> None:
            _, target, tau = net._pieces[-1]
            if self.now != self._instant:
                self._flush()
            self._instant, self._pending[name] = self.now, f"{target:.7f} {tau:.7f} {net.noise}"

        def sampled(times: Samples) -> Samples:
            values = sample(times)
            self.note(f"{name} samples", values.astype(np.float32).tobytes())
            return values

        changed()
        net.watch(changed)
        sample = net.sample
        if isinstance(net, SerialLine):
            net.listeners.append(lambda data, baud: self.note(name, b"%g" % baud + data))
        vars(net)["sample"] = sampled

    def _flush(self) -> None:
        """Record where each net ended up at the last instant. Values on the way last no time."""
        for name, level in self._pending.items():
            if self._levels.get(name) != level:
                self._levels[name] = level
                text = f"{self._instant:.6f} {level}".encode()
                self._sums[name] = zlib.crc32(text, self._sums.get(name, 0))
        self._pending.clear()

    def _reply(self, name: str, receive: Callable[[bytes], Answer], data: bytes) -> Answer:
        answer = receive(data)
        self.note(name, answer.data)
        return answer

    def _packets(self, line: Line, changed: Callable[[], None]) -> None:
        burst = line.burst
        plan = burst and (burst.shape, burst._firsts[-4:], burst._cycles[-4:])
        self.note("packets", repr(plan).encode())
        changed()


def differing(one: dict[str, int], other: dict[str, int]) -> list[str]:
    """Return the channels whose checksums differ."""
    names = (name for name in one.keys() | other.keys() if one.get(name) != other.get(name))
    return sorted({name.removesuffix(" samples") for name in names})
