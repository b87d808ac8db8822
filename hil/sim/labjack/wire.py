"""All that passes between the library and a device: plain numbers and bytes, fit for a socket."""

from collections.abc import Sequence
from struct import Struct
from typing import Protocol

#: A register's address, and the value to write or None to read.
Frame = tuple[int, float | None]

#: The error code for a device that another process has open.
CLAIMED = 1230


class Refusal(Exception):
    """An error code of the device or the library, and the address that caused it."""

    def __init__(self, code: int, address: int = -1) -> None:
        super().__init__(code, address)
        self.code, self.address = code, address


class Device(Protocol):
    """What the library needs of a device.

    Both calls raise Refusal for an error code, and OSError if the link is down.
    """

    def exchange(self, frames: Sequence[Frame]) -> list[float]:
        """Carry out the frames in order, up to the first refused, and return what was read."""

    def collect(self) -> bytes:
        """The scans since the last call, as interleaved doubles in volts; -9999 where lost."""


# On a socket. The packets are our own, since the stand-in is at both ends: LJM cannot use them.
#: What is asked, and how many frames follow.
REQUEST = Struct("<cH")
EXCHANGE, COLLECT = b"X", b"C"
#: An address, whether to write, and the value.
FRAME = Struct("<i?d")
#: An error code or 0, the address that caused it, and how many bytes of doubles follow.
REPLY = Struct("<iiI")
