"""A simulated device's end of the service port."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from hil.sim.emulator import Answer, Emulator
from hil.sim.rig import Rig

_BYTE_TIME = 10 / 115200
_TURNAROUND = 0.002


class Value(NamedTuple):
    """A value that the service port can read, and perhaps write.

    Attributes:
        read: Returns the value, in SI units.
        write: Stores a value, or raises ValueError if it does not fit. With None it is read-only.
    """

    read: Callable[[], float]
    write: Callable[[float], None] | None = None


class ServiceEmulator(Emulator):
    """A simulated device's service port. Put it in `Device.ports` under the key `dut`.

    It answers each line `ID`, `GET name`, `SET name number`, `HOOK name number` or `RESET` with
    `OK` or `ERR`.

    Args:
        rig: The simulated bench's wires.
        model: The device's name, for the reply to `ID`.
        values: What `GET` and `SET` reach, by name.
        hooks: The test hooks, by name. Each takes a number, and raises ValueError if it does not
            fit. Zero must turn a hook off, because `RESET` gives zero to each.

    Attributes:
        engaged: The names of the hooks that are on.
    """

    #: `hil sim serve` offers it as a serial port.
    wire = "serial"

    def __init__(
        self,
        rig: Rig,
        model: str,
        values: Mapping[str, Value],
        hooks: Mapping[str, Callable[[float], None]] | None = None,
    ) -> None:
        super().__init__(rig, "dut")
        self._identity = f"hil,simulated {model},SIM-{rig.seed:04d},1.0"
        self._values, self._hooks = values, hooks or {}
        self.engaged: set[str] = set()

    def receive(self, data: bytes) -> Answer:
        *lines, self.pending = (self.pending + data).split(b"\n")
        replies = [self._reply(line.decode("ascii", "replace").split()) for line in lines]
        reply = "".join(f"{text}\n" for text in replies).encode("ascii")
        return Answer(reply, (len(data) + len(reply)) * _BYTE_TIME + len(lines) * _TURNAROUND)

    def _reply(self, words: list[str]) -> str:
        try:
            match words:
                case ["ID"]:
                    return f"OK {self._identity}"
                case ["GET", name]:
                    return f"OK {self._values[name].read():.12g}"
                case ["SET", name, text]:
                    write = self._values[name].write
                    if write is None:
                        return "ERR read-only"
                    write(_number(text))
                case ["HOOK", name, text]:
                    self._hooks[name](value := _number(text))
                    (self.engaged.add if value else self.engaged.discard)(name)
                case ["RESET"]:
                    for hook in self._hooks.values():
                        hook(0)
                    self.engaged.clear()
                case _:
                    return "ERR syntax"
        except KeyError:
            return "ERR unknown"
        except ValueError:
            return "ERR range"
        return "OK"


def _number(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number
