"""Where a cable plugs in: a port on 127.0.0.1, or a pseudo-terminal. Nothing here blocks."""

import os
import socket
import sys
from pathlib import Path
from typing import Protocol

HOST = "127.0.0.1"
_CHUNK = 65536


class Channel(Protocol):
    """What a socket and a pseudo-terminal share."""

    def fileno(self) -> int: ...

    def recv(self, most: int, /) -> bytes: ...

    def send(self, data: bytes, /) -> int: ...

    def close(self) -> None: ...


def take(channel: Channel) -> bytes | None:
    """What has arrived, which may be nothing, or None once the far end has gone."""
    try:
        return channel.recv(_CHUNK) or None
    except BlockingIOError:
        return b""
    except OSError:
        return None


class TcpEndpoint:
    def __init__(self) -> None:
        self._socket = _bound(0)
        self._port: int = self._socket.getsockname()[1]
        self.address = f"{HOST}:{self._port}"
        self.listener: socket.socket | None = None

    def plug(self) -> None:
        self._socket.listen()
        self.listener = self._socket

    def accept(self) -> Channel | None:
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
        """Bound but not listening, the port refuses callers and is not given to anyone else."""
        self.close()
        self._socket = _bound(self._port)

    def close(self) -> None:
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
    """A link at a fixed path, as udev keeps one for an adapter that comes and goes."""

    listener = None

    def __init__(self, path: Path) -> None:
        self._path = path
        self.address = str(path)

    def plug(self) -> Channel:
        """The line, which is there whether or not anyone has the port open."""
        line = _Pty()
        self._path.symlink_to(line.name)
        return line

    def accept(self) -> None:
        return None

    def unplug(self) -> None:
        self._path.unlink(missing_ok=True)

    close = unplug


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
