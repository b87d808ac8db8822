"""A PyVISA resource that leads to hil's own port. Both libraries talk through one."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.resources import MessageBasedResource

from hil.instruments.wrapped.port import LibraryPort


class _Backend:
    """The calls of a VISA library that a resource makes. It is its own resource manager too."""

    library_path = session = "hil"

    def __init__(self, port: LibraryPort, address: str, timeout: float) -> None:
        self.visalib = self.resource_manager = self
        self._port: LibraryPort | None = port
        self._attributes: dict[int, Any] = {
            ResourceAttribute.resource_name: address,
            ResourceAttribute.timeout_value: round(1000 * timeout),
        }

    @property
    def port(self) -> LibraryPort:
        if self._port is None:
            raise ConnectionError("this object belongs to a connection that has been closed")
        return self._port

    def close(self) -> None:
        self._port = None

    def write(self, session: object, data: bytes) -> tuple[int, StatusCode]:
        self.port.send_bytes(bytes(data))
        return len(data), StatusCode.success

    def read(self, session: object, count: int) -> tuple[bytes, StatusCode]:
        return self.port.read_message(), StatusCode.success

    def clear(self, session: object, mask: object = None) -> None:
        self.port.drop_input()

    flush = clear

    def get_attribute(self, session: object, name: int) -> tuple[Any, StatusCode]:
        return self._attributes.get(name, 0), StatusCode.success

    def set_attribute(self, session: object, name: int, value: Any) -> StatusCode:
        self._attributes[name] = value  # Only stored: the station file sets up the link.
        return StatusCode.success

    def ignore_warning(self, *arguments: object) -> AbstractContextManager[None]:
        return nullcontext()

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"hil's link carries only messages, and has no VISA call '{name}'")


class PortResource(MessageBasedResource):
    """A resource whose messages go through a `LibraryPort`. Closing it leaves the port open."""

    def __init__(self, port: LibraryPort, address: str, timeout: float) -> None:
        backend: Any = _Backend(port, address, timeout)
        super().__init__(backend, address)
        self._backend, self.session = backend, backend.session
        self.write_termination = port._write_end.decode()
        self.read_termination = port._read_end.decode()

    def write(
        self, message: str, termination: str | None = None, encoding: str | None = None
    ) -> int:
        """Send a command. It ends as the station file says, unless `termination` is given."""
        if termination is not None:
            return super().write(message, termination, encoding)
        self._backend.port.send_text(message)
        return len(message)

    def read(self, termination: str | None = None, encoding: str | None = None) -> str:
        """Return the next line of text."""
        return str(self._backend.port.read_text())

    def read_bytes(
        self,
        count: int,
        chunk_size: int | None = None,
        break_on_termchar: bool = False,
        monitoring_interface: Any = None,
    ) -> bytes:
        """Return `count` bytes, or one whole reply. A negative count takes all that comes."""
        port: LibraryPort = self._backend.port
        if count == 0:
            return b""
        if break_on_termchar:
            return port.read_message()
        return port.read_all() if count < 0 else port.read_bytes(count)

    def close(self) -> None:
        """Refuse any further message."""
        self._backend.close()
        self.session = None
