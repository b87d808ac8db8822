"""The stand-in for the native library, when the emulated device is in another process."""

import socket
import threading
from array import array
from collections.abc import Callable, Sequence
from ipaddress import IPv4Address

from hil.clock import RealClock
from hil.sim.labjack.library import Library
from hil.sim.labjack.registers import ERRORS
from hil.sim.labjack.wire import CLAIMED, COLLECT, EXCHANGE, FRAME, REPLY, REQUEST, Frame, Refusal

#: More than 30 s of the fastest stream. A longer reply is not from a LabJack's port.
_LONGEST_REPLY = 1 << 27


class Connection:
    """The connection to a served LabJack.

    Like LJM, it reconnects at the command after a failure.
    """

    def __init__(self, seconds: Callable[[str], float]) -> None:
        self._seconds = seconds
        self._peer: tuple[str, int] | None = None
        self._socket: socket.socket | None = None
        self._lock = threading.RLock()

    def set_peer(self, identifier: str) -> None:
        """Choose the "HOST:PORT" to connect to. Raises Refusal unless it is a loopback address."""
        host, _, port = identifier.partition(":")
        try:
            local = IPv4Address(host).is_loopback and 0 < int(port) < 2**16
        except ValueError:
            local = False
        if not local:
            # A simulated station must never reach a real device.
            raise Refusal(ERRORS["LJME_DEVICE_NOT_FOUND"])
        with self._lock:
            self.drop()
            self._peer = host, int(port)

    def drop(self) -> None:
        """Close the socket, if it is open."""
        with self._lock:
            dropped, self._socket = self._socket, None
            if dropped is not None:
                dropped.close()

    def exchange(self, frames: Sequence[Frame]) -> list[float]:
        """Read and write registers in order, and return what was read. Raises Refusal."""
        body = b"".join(FRAME.pack(at, value is not None, value or 0) for at, value in frames)
        request = REQUEST.pack(EXCHANGE, len(frames)) + body
        return array("d", self._ask(request, "LJM_SEND_RECEIVE_TIMEOUT_MS")).tolist()

    def collect(self) -> bytes:
        """Return the scans since the last call, as interleaved doubles in volts. Raises Refusal."""
        # A lost reply takes an unknown number of scans with it, so the stream cannot go on.
        try:
            return self._ask(REQUEST.pack(COLLECT, 0), "LJM_STREAM_RECEIVE_TIMEOUT_MS")
        except TimeoutError:
            raise Refusal(ERRORS["LJME_NO_RESPONSE_BYTES_RECEIVED"]) from None
        except OSError:
            raise Refusal(ERRORS["LJME_SYNCHRONIZATION_TIMEOUT"]) from None

    def _ask(self, request: bytes, timeout: str) -> bytes:
        with self._lock:
            try:
                link = self._socket or self._connect()
                link.settimeout(self._seconds(timeout) or None)
                link.sendall(request)
                code, address, size = REPLY.unpack(_take(link, REPLY.size))
                if size % 8 or size > _LONGEST_REPLY:
                    raise Refusal(ERRORS["LJME_PROTOCOL_ID_ERR"])
                data = _take(link, size)
            except BaseException:
                self.drop()  # Also on Ctrl-C: the late reply must not answer the next request.
                raise
            if code == CLAIMED:
                self.drop()
        if code:
            raise Refusal(code, address)
        return data

    def _connect(self) -> socket.socket:
        if self._peer is None:
            raise ConnectionError("no device was opened")
        timeout = self._seconds("LJM_OPEN_TCP_DEVICE_TIMEOUT_MS") or None
        self._socket = socket.create_connection(self._peer, timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._socket


def _take(link: socket.socket, size: int) -> bytes:
    data = bytearray()
    while len(data) < size:
        if not (piece := link.recv(min(size - len(data), 1 << 20))):
            raise ConnectionResetError("the device closed the connection")
        data += piece
    return bytes(data)


class RemoteLibrary(Library[Connection]):
    """The stand-in library for a LabJack of `hil sim serve`, in real time."""

    # If a round trip takes longer than a block, asking at every read would never catch up.
    _stale = 0.5

    def __init__(self) -> None:
        super().__init__(Connection(self._seconds), RealClock())

    def _spend(self, seconds: float) -> None:
        """The socket has taken the time already."""

    def _reach(self, identifier: str) -> None:
        self.device.set_peer(identifier)

    def _leave(self) -> None:
        self.device.drop()
