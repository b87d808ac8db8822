"""The base class of instrument emulators, and the link to an emulator in the same process."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from hil.clock import Clock
from hil.sim.rig import Rig


class Answer(NamedTuple):
    """An emulator's response to some bytes.

    Attributes:
        data: The reply, which may be empty.
        delay: How long the instrument is busy before the reply is sent, in seconds.
    """

    data: bytes = b""
    delay: float = 0.0


class Emulator(ABC):
    """The base class of an emulated instrument, which takes bytes and returns bytes.

    An emulator never sleeps. It reports in its `Answer` how long the real instrument would take.

    Args:
        rig: The simulated bench's wires.
        name: The instrument's key under `[instruments]` in the station file.
        options: The validated options of that table, which say how the instrument is set up.

    Attributes:
        rig: The simulated bench's wires.
        name: The instrument's key in the station file.
        options: The instrument's options.
        pending: The received bytes of a command that is not complete yet.
        send_unasked: Call this to send bytes that answer no command. The link sets it.
        present: False while its port does not exist, as that of an unpowered USB device.
        on_presence: Call this after changing `present`. The link sets it.
    """

    present = True

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        self.rig = rig
        self.name = name
        self.options = options or {}
        self.pending = b""
        self.send_unasked: Callable[[bytes], None] = lambda data: None
        self.on_presence: Callable[[], None] = lambda: None

    @abstractmethod
    def receive(self, data: bytes) -> Answer:
        """Handle bytes from the PC.

        Args:
            data: Any number of bytes: part of a command, or several. Keep an incomplete command in
                `pending`.

        Returns:
            The reply, and the time that it takes.
        """

    def hang_up(self) -> None:
        """Handle the end of a connection: drop an incomplete command, and leave the outputs as they
        are.
        """
        self.pending = b""


class DirectLink:
    """A link from a driver to an emulator in the same process.

    Delays pass on the station's clock.
    """

    def __init__(self, emulator: Emulator, clock: Clock) -> None:
        self._emulator, self._clock = emulator, clock
        self._unread = b""
        self._open = False
        #: The longest wait for a reply, whatever the driver asks for.
        self._timeout = math.inf

    def open(self) -> None:
        """Start a new connection, with nothing to read. Raises OSError if there is no port."""
        self.close()
        if not self._emulator.present:
            raise FileNotFoundError("there is no such device")
        self._emulator.on_presence = self.close
        self._open = True
        self._emulator.send_unasked = self._arrive

    def close(self) -> None:
        """End the connection, and drop what has not been read."""
        self._open, self._unread = False, b""
        self._emulator.hang_up()

    def write(self, data: bytes) -> None:
        """Send bytes, and wait while the emulator is busy. Raises ConnectionError if closed."""
        if not self._open:
            raise ConnectionError("the link is closed")
        answer = self._emulator.receive(data)
        self._clock.block(answer.delay)
        self._unread += answer.data

    def read_waiting(self) -> bytes:
        """Return all bytes that have arrived, without waiting."""
        if not self._open:
            raise ConnectionError("the link is closed")
        data, self._unread = self._unread, b""
        return data

    def read_until(self, terminator: bytes, timeout: float) -> bytes:
        """Return the bytes up to and including `terminator`. Raises TimeoutError without it."""
        head, found, _ = self._unread.partition(terminator)
        return self.read_exactly(len(head) + (len(found) or 1), timeout)

    def read_exactly(self, count: int, timeout: float) -> bytes:
        """Return `count` bytes. With fewer, wait `timeout` seconds and raise TimeoutError."""
        if len(self._unread) < count:
            self._clock.block(min(timeout, self._timeout))
            raise TimeoutError
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def _arrive(self, data: bytes) -> None:
        if self._open:
            self._unread += data
