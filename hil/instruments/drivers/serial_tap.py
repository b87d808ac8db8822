"""A serial port with only its receive pin and ground on the line."""

from typing import Any

from hil.instruments.instrument import Identity, InstrumentContext
from hil.instruments.roles.tap import Tap
from hil.instruments.transport.links import SerialLink
from hil.instruments.transport.port import Port


class _ReceiveOnly(SerialLink):
    def write(self, data: bytes) -> None:
        raise OSError("a tap never transmits")


class _Listener(Port):
    def receive(self) -> bytes:
        """Return the bytes that have arrived, and log them."""
        data = self._exchange("listening", self._read_waiting)
        if data:
            self._log("<", data.hex(" "))
        return data


class SerialTap(Tap):
    """The driver of a tap on a serial port."""

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        link = context.link or _ReceiveOnly(options.address, options.baud_rate, options.timeout)
        self._listener = _Listener(self, link)

    def connect(self) -> Identity:
        self._listener.open()
        return Identity("any", "serial tap")  # It cannot ask.

    def received(self) -> bytes:
        return self._listener.receive()

    def close(self) -> None:
        self._listener.close()
