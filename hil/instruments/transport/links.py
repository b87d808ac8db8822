"""Byte streams to real instruments: VISA, serial and plain TCP. Each one is a `Link`."""

import errno
import re
import socket
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import strerror
from typing import Any

from hil.clock import RealClock

_CHUNK = 4096
#: No reply is this long. A port at the wrong speed can babble without end.
_LONGEST = 1 << 22
#: A line that never rests must not hold up a caller who only takes what is waiting.
_MOST_WAITING = 1 << 16
#: The longest single wait. Windows delivers Ctrl-C only between waits.
_SLICE = 0.1


class MissingSoftware(OSError):
    """A library that the link needs is not installed. The message says what to install."""


class PortInUse(OSError):
    """Another process has a serial port open. The text says what to do."""


class _Stream(ABC):
    """The base of the links. It joins the pieces of a reply, with one deadline for all of them."""

    #: True if a late reply can still arrive after closing and opening, as on a serial line.
    keeps_late_replies = False

    def __init__(self, address: str, timeout: float) -> None:
        #: Where the instrument is.
        self.address = address
        #: The longest wait to connect or to send, in seconds.
        self.timeout = timeout
        self._handle: Any = None
        self._unread = bytearray()
        self._clock = RealClock()

    def open(self) -> None:
        """Connect. If the link is open already, close it first."""
        self.close()
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Drop the connection and all unread input. Never raises."""
        handle, self._handle = self._handle, None
        self._unread = bytearray()  # A new one, which tells a reading thread that it has closed.
        if handle is not None:
            with suppress(Exception):  # An unplugged adapter cannot even be closed.
                handle.close()

    def write(self, data: bytes) -> None:
        """Send all of `data`."""
        self._require_open()
        self._send(data)

    def read_until(self, terminator: bytes, timeout: float) -> bytes:
        """Return the bytes up to and including `terminator`, within `timeout` seconds."""
        end, unread = self._clock.now() + timeout, self._unread
        while (place := unread.find(terminator)) < 0:
            self._fill(unread, end, _CHUNK, terminator[-1])
        return _take(unread, place + len(terminator))

    def read_exactly(self, count: int, timeout: float) -> bytes:
        """Return the next `count` bytes, within `timeout` seconds."""
        end, unread = self._clock.now() + timeout, self._unread
        while len(unread) < count:
            self._fill(unread, end, count - len(unread), None)
        return _take(unread, count)

    def read_waiting(self) -> bytes:
        """Return the unread input, up to about 64 KiB, without waiting."""
        self._require_open()
        unread = self._unread
        while len(unread) < _MOST_WAITING and (data := self._receive_waiting()):
            unread += data
        return _take(unread, len(unread))

    def _fill(self, unread: bytearray, end: float, most: int, last: int | None) -> None:
        self._require_open()
        if unread is not self._unread:
            raise ConnectionError("another thread has closed the link")
        left = end - self._clock.now()
        if left <= 0:
            raise TimeoutError
        if len(unread) > _LONGEST:
            raise OSError("the reply has no end")
        unread += self._receive(left, most, last)

    def _require_open(self) -> None:
        if self._handle is None:
            raise ConnectionError("the link is closed")

    @abstractmethod
    def _open(self) -> None:
        """Set `_handle` to something that has a `close`."""

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, timeout: float, most: int, last: int | None) -> bytes:
        """Return what arrives, if anything. Stop at `most` bytes, or at the byte `last`."""

    @abstractmethod
    def _receive_waiting(self) -> bytes:
        """Return some of what has arrived, or nothing, without waiting."""


def _take(unread: bytearray, count: int) -> bytes:
    data = bytes(unread[:count])
    del unread[:count]
    return data


def _disable_nagle(connection: socket.socket) -> None:
    # With Nagle's algorithm, a query after a setting waits 40 ms for a delayed acknowledgement.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _receive_from(connection: socket.socket, timeout: float) -> bytes:
    connection.settimeout(min(timeout, _SLICE))
    try:
        data = connection.recv(_CHUNK)
    except (TimeoutError, BlockingIOError):
        return b""
    finally:
        if not timeout:
            connection.settimeout(_SLICE)  # pyvisa-py sends on it, and expects it to block.
    if not data:
        raise ConnectionResetError("the instrument closed the connection")
    return data


class TcpLink(_Stream):
    """A link over a plain TCP connection. Constructing it does no I/O.

    Args:
        host: A host name or an IP address.
        port: The TCP port.
        timeout: The longest wait to connect or to send, in seconds.
    """

    def __init__(self, host: str, port: int, timeout: float = 2.0) -> None:
        super().__init__(f"{host}:{port}", timeout)
        self._peer = host, port

    def _open(self) -> None:
        try:
            self._handle = socket.create_connection(self._peer, self.timeout)
        except UnicodeError as error:
            raise OSError(f"'{self._peer[0]}' is not a host name") from error
        _disable_nagle(self._handle)

    def _send(self, data: bytes) -> None:
        self._handle.settimeout(self.timeout)
        self._handle.sendall(data)

    def _receive(self, timeout: float, most: int, last: int | None) -> bytes:
        return _receive_from(self._handle, timeout)

    def _receive_waiting(self) -> bytes:
        return _receive_from(self._handle, 0.0)


class SerialLink(_Stream):
    """A link over a serial port, with 8 data bits, no parity and 1 stop bit.

    DTR and RTS stay low unless asked for, because raising them resets many boards. Linux may still
    pulse them as the port opens.

    Args:
        address: A device such as COM10 or /dev/ttyUSB0, or a pyserial URL such as
            socket://host:port.
        baud_rate: The speed, in bits a second.
        timeout: The longest wait to send, in seconds.
        dtr: Raise DTR.
        rts: Raise RTS.
    """

    keeps_late_replies = True

    def __init__(
        self,
        address: str,
        baud_rate: int = 9600,
        timeout: float = 2.0,
        *,
        dtr: bool = False,
        rts: bool = False,
    ) -> None:
        super().__init__(address, timeout)
        self._baud_rate, self._dtr, self._rts = baud_rate, dtr, rts

    def _open(self) -> None:
        import serial

        with _as_os_error():
            self._handle = port = serial.serial_for_url(
                self.address,
                self._baud_rate,
                timeout=_SLICE / 5,
                # pyserial's RFC 2217 client refuses any time-out on writing.
                write_timeout=None if self.address.startswith("rfc2217:") else self.timeout,
                exclusive=True,
                do_not_open=True,
            )
            port.dtr, port.rts = self._dtr, self._rts
            try:
                port.open()
            except serial.SerialException as error:
                # Windows denies access to an open port, and pyserial passes that on only as text.
                if error.errno == errno.EAGAIN or "PermissionError(13" in str(error):
                    raise PortInUse(
                        "another program has this port open, and a serial port takes only one. "
                        "Close that program"
                    ) from error
                raise
        # Private API: pyserial has no other way to the socket of a socket:// port. If the
        # attribute goes, the port still works, only more slowly.
        if isinstance(connection := getattr(port, "_socket", None), socket.socket):
            _disable_nagle(connection)

    def _send(self, data: bytes) -> None:
        with _as_os_error():
            self._handle.write(data)

    def _receive(self, timeout: float, most: int, last: int | None) -> bytes:
        with _as_os_error():
            return bytes(self._handle.read(max(1, self._handle.in_waiting)))

    def _receive_waiting(self) -> bytes:
        with _as_os_error():
            return bytes(self._handle.read(count)) if (count := self._handle.in_waiting) else b""


_EXTRAS = {
    "USB": "For USB run `pip install pyusb libusb-package`",
    "GPIB": "For GPIB install the adapter's driver and run `pip install gpib-ctypes`",
}


def _serial_port(address: str, visa_library: str) -> str:
    """The port to open with pyserial for an ASRL resource. Empty if VISA is to open it.

    On Windows pyvisa-py puts "COM" before any name, also a URL. Elsewhere it locks no port.
    """
    found = re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", address)
    if not found or (visa_library != "@py" and "://" not in address):
        return ""
    return f"COM{found[1]}" if found[1].isdigit() else found[1]


class VisaLink(_Stream):
    """A link to any VISA resource.

    It never calls VISA's `clear()`, which misses slow replies and can hang.

    Args:
        address: The resource name, such as TCPIP0::host::5025::SOCKET.
        timeout: The longest wait to connect or to send, in seconds.
        visa_library: "@py" for pyvisa-py. "@ivi", or a library's path, for a vendor's VISA.
        baud_rate: The speed of an ASRL resource, in bits a second.
    """

    def __init__(
        self, address: str, timeout: float = 2.0, visa_library: str = "@py", baud_rate: int = 9600
    ) -> None:
        super().__init__(address, timeout)
        self.keeps_late_replies = address.startswith("ASRL")
        self._library, self._baud_rate = visa_library, baud_rate
        self._socket: socket.socket | None = None

    def _open(self) -> None:
        if port := _serial_port(self.address, self._library):
            # VISA raises both lines, and an instrument's handshake may need them.
            self._handle = SerialLink(port, self._baud_rate, self.timeout, dtr=True, rts=True)
            self._handle.open()
            return
        manager = self._manager()
        try:
            with _as_os_error():
                self._handle = manager.open_resource(
                    self.address, open_timeout=_milliseconds(self.timeout)
                )
                if self.address.startswith("ASRL"):
                    self._handle.baud_rate = self._baud_rate
        except OSError as error:
            fixes = [fix for bus, fix in _EXTRAS.items() if self.address.startswith(bus)]
            if not fixes or self._library != "@py":
                raise
            raise OSError(
                f"{str(error).rstrip('.')}. {fixes[0]}, or install a vendor's VISA and set "
                'visa_library = "@ivi"'
            ) from error
        # pyvisa-py opens a refused port without complaint, cannot turn Nagle off, and spins until
        # the time-out once the peer has closed. Fixing these needs its socket, which is private
        # API. If the socket is not found there, the link uses VISA's public calls alone.
        session = getattr(manager.visalib, "sessions", {}).get(self._handle.session)
        connection = getattr(session, "interface", None)
        self._socket = connection if isinstance(connection, socket.socket) else None
        if self._socket is not None:
            if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, strerror(code))
            _disable_nagle(self._socket)

    def _manager(self) -> Any:
        """Return the process's one resource manager. Closing it would close every other link."""
        try:
            import pyvisa

            return pyvisa.ResourceManager(self._library)
        except (ImportError, OSError, ValueError) as error:
            fix = (
                "Run `pip install pyvisa pyvisa-py`"
                if self._library == "@py"
                else "Install a vendor's VISA, such as NI-VISA, or remove `visa_library`"
            )
            raise MissingSoftware(
                f"the VISA back end '{self._library}' did not load. {fix}"
            ) from error

    def _send(self, data: bytes) -> None:
        if isinstance(self._handle, SerialLink):
            self._handle.write(data)
            return
        with _as_os_error():
            self._handle.timeout = _milliseconds(self.timeout)
            if self._handle.write_raw(data) < len(data):
                raise OSError("only a part of the command was sent")

    def _receive(self, timeout: float, most: int, last: int | None) -> bytes:
        if isinstance(self._handle, SerialLink):
            return self._handle._receive(timeout, most, last)
        if self._socket is not None:
            return _receive_from(self._socket, timeout)
        with _as_os_error():
            self._handle.timeout = _milliseconds(timeout)
            self._handle.read_termination = None if last is None else chr(last)
            return bytes(self._handle.read_bytes(most, break_on_termchar=True))

    def _receive_waiting(self) -> bytes:
        if isinstance(self._handle, SerialLink):
            return self._handle._receive_waiting()
        if self._socket is not None:
            return _receive_from(self._socket, 0.0)
        if not self.keeps_late_replies:
            # On GPIB, USB and VXI-11 a read is a request, and one with no query is an error.
            return b""
        with _as_os_error():
            count = self._handle.bytes_in_buffer
            return bytes(self._handle.read_bytes(count)) if count else b""


def _milliseconds(seconds: float) -> int:
    return max(1, round(1000 * seconds))


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Turn the many exception types of pyvisa and pyserial into OSError."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
            raise TimeoutError from error
        raise OSError(" ".join(str(error).split()) or type(error).__name__) from error
