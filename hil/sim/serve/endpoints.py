"""The endpoints of served instruments: ports on 127.0.0.1, and pseudo-terminals. None blocks."""

import os
import socket
import sys
from pathlib import Path
from typing import Protocol

HOST = "127.0.0.1"
_CHUNK = 65536
#: The most device names that one endpoint keeps reserved. Each costs a file descriptor.
_MOST_RESERVED = 32


class Channel(Protocol):
    """What a socket and a pseudo-terminal share."""

    def fileno(self) -> int:
        """Return the file descriptor, for `select`."""

    def recv(self, most: int, /) -> bytes:
        """Return up to `most` bytes. Raises BlockingIOError if none has arrived."""

    def send(self, data: bytes, /) -> int:
        """Send bytes, and return how many were taken."""

    def close(self) -> None:
        """Close the channel."""


def take(channel: Channel) -> bytes | None:
    """Return the bytes that have arrived, perhaps none. Return None if the other end closed."""
    try:
        return channel.recv(_CHUNK) or None
    except BlockingIOError:
        return b""
    except OSError:
        return None


class TcpEndpoint:
    """A TCP port on 127.0.0.1, which keeps its number while it is unplugged."""

    def __init__(self) -> None:
        self._socket = _bound(0)
        self._port: int = self._socket.getsockname()[1]
        self.address = f"{HOST}:{self._port}"
        self.listener: socket.socket | None = None

    def plug(self) -> None:
        """Start to accept connections."""
        self._socket.listen()
        self.listener = self._socket

    def accept(self) -> Channel | None:
        """Return a new connection, or None if no client is waiting."""
        if self.listener is None:
            return None
        try:
            connection, _ = self.listener.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            return None
        return connection

    def unplug(self) -> None:
        """Refuse connections. The port stays bound, so that no other program gets it."""
        self.close()
        self._socket = _bound(self._port)

    def close(self) -> None:
        """Give up the port."""
        self.listener = None
        self._socket.close()


def _bound(port: int) -> socket.socket:
    made = socket.socket()
    if sys.platform != "win32":  # There, the option would let two servers share a port.
        made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    made.bind((HOST, port))
    made.setblocking(False)
    return made


class PtyEndpoint:
    """A pseudo-terminal behind a symbolic link, whose path stays the same after replugging.

    Its device name, such as /dev/pts/3, stays reserved after it is unplugged. A run may still hold
    the lock of that name, and another served bench that got the name would count as held.
    """

    listener = None

    def __init__(self, path: Path) -> None:
        self._path = path
        self.address = str(path)
        self._reserved: list[int] = []

    def plug(self) -> Channel:
        """Create the pseudo-terminal and its link, and return the server's end."""
        line = _Pty()
        self._reserved.append(line.reserve_name())
        if len(self._reserved) > _MOST_RESERVED:
            os.close(self._reserved.pop(0))
        self._path.symlink_to(line.name)
        return line

    def accept(self) -> None:
        """Return None, since a serial line has no connections to accept."""
        return

    def unplug(self) -> None:
        """Remove the link."""
        self._path.unlink(missing_ok=True)

    def close(self) -> None:
        """Remove the link, and give up the device names."""
        self.unplug()
        while self._reserved:
            os.close(self._reserved.pop())


class _Pty:
    name: str
    _near: int
    _far: int

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        # Holding the far end open too keeps the line up between one client and the next.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.name = os.ttyname(self._far)

    def reserve_name(self) -> int:
        """Return a file descriptor. While it is open, no other pseudo-terminal gets this name."""
        return os.dup(self._far)

    def fileno(self) -> int:
        return self._near

    def recv(self, most: int) -> bytes:
        return os.read(self._near, most)

    def send(self, data: bytes) -> int:
        try:
            return os.write(self._near, data)
        except BlockingIOError:
            return len(data)  # A serial line does not wait for a reader.

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)
