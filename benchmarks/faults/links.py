"""Faults on the links of a bench that is simulated in this process."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hil.sim.emulator import Answer, Emulator
from hil.sim.timeline import Timeline

#: The drivers' time-out, in seconds.
_TIMEOUT = 2.0
#: What each kind of garbling makes of a reply. A changed digit is left out: nothing can detect it.
GARBLES: dict[str, Callable[[bytes], bytes]] = {
    "empty": lambda reply: b"\n",
    "overflow": lambda reply: b",".join([b"9.9E+37"] * (reply.count(b",") + 1)) + b"\n",
    "noise": lambda reply: b"\xff\x00\xfe" + reply[3:-1] + b"\n",
    "cut short": lambda reply: reply[: len(reply) // 2],
    "twice": lambda reply: reply * 2,
    "not a number": lambda reply: b"nan\n",
}


@dataclass
class LinkFault:
    """A fault of one link. It does nothing until `begin` is called."""

    timeline: Timeline
    #: "silent", "dropped", "late" or a key of GARBLES.
    kind: str
    #: How long it lasts. With 0, it strikes one exchange.
    seconds: float
    #: How late a late reply is, in seconds.
    delay: float
    until: float = -math.inf
    #: When it last spoilt an exchange.
    struck_at: float = -math.inf

    def begin(self) -> None:
        """Let the fault begin now."""
        self.until = self.timeline.now + (self.seconds or math.inf)

    def _strikes(self) -> bool:
        if self.timeline.now >= self.until:
            return False
        self.struck_at = self.timeline.now
        if not self.seconds:
            self.until = self.timeline.now
        return True

    def attach_to_scpi(self, emulator: Any) -> None:
        """Put the fault between a SCPI emulator and its socket."""
        receive, hang_up = emulator.receive, emulator.hang_up
        held, broken = bytearray(), [False]

        def deliver() -> None:
            emulator.send_unasked(bytes(held))
            held.clear()

        arrival = self.timeline.timer(deliver)

        def faulty_receive(data: bytes) -> Answer:
            if broken[0] or (self.kind == "dropped" and self._strikes()):
                broken[0] = True
                raise ConnectionResetError("the link was dropped")
            if self.kind == "silent" and self._strikes():
                return Answer()
            reply, delay = receive(data)
            if reply and self.kind in GARBLES and self._strikes():
                reply = GARBLES[self.kind](reply)
            if reply and self.kind == "late" and not held and self._strikes():
                if self.delay < _TIMEOUT:
                    return Answer(reply, delay + self.delay)
                arrival.start(self.delay)
            if arrival.running:  # Later replies wait behind the late one.
                held.extend(reply)
                reply = b""
            return Answer(reply, delay)

        def reconnect() -> None:
            arrival.stop()
            held.clear()
            broken[0] = False
            hang_up()

        emulator.receive, emulator.hang_up = faulty_receive, reconnect

    def attach_to_daq(self, device: Any) -> None:
        """Put the fault before an emulated LabJack. Its library shows each kind as a failure."""

        def faulty(call: Callable[..., Any]) -> Callable[..., Any]:
            def exchange(*arguments: Any) -> Any:
                if not self._strikes():
                    return call(*arguments)
                if self.kind not in ("silent", "dropped"):
                    call(*arguments)  # It is carried out, and the reply is lost.
                raise ConnectionResetError

            return exchange

        device.exchange = faulty(device.exchange)
        collect = device.collect
        # The scans wait in the device while the link is down.
        device.collect = lambda: b"" if self.seconds and self._strikes() else collect()


def send_from_elsewhere(emulator: Emulator, command: str) -> None:
    """Give an instrument a command, as its panel or another program would."""
    type(emulator).receive(emulator, f"{command}\n".encode())
