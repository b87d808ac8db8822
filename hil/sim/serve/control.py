"""The control port, to inspect a served bench and inject faults. Each line is one JSON object."""

import json
import socket
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from hil import files
from hil.aliases import CONTROL_REQUESTS
from hil.errors import InputError, suggest
from hil.files import ConfigModel
from hil.sim.emulator import Answer, Emulator
from hil.sim.rig import Rig
from hil.sim.serve.endpoints import HOST, PtyEndpoint
from hil.sim.serve.faults import Fault
from hil.sim.serve.instrument_server import InstrumentServer
from hil.sim.serve.observer import Observer

_LONGEST_LINE = 65536


class _Set(ConfigModel):
    control: str
    value: Annotated[float, Field(allow_inf_nan=False, strict=True)]


class _Temperature(ConfigModel):
    celsius: Annotated[float, Field(ge=-100, le=300, strict=True)]


class _Fix(ConfigModel):
    instrument: str


_REQUESTS: dict[str, type[ConfigModel]] = {
    "state": ConfigModel,
    "set": _Set,
    "temperature": _Temperature,
    "fault": Fault,
    "fix": _Fix,
}


class ControlPort(Emulator):
    """The emulator behind the control port, which answers each request with one line of JSON."""

    def __init__(
        self, rig: Rig, servers: Mapping[str, InstrumentServer], observer: Observer
    ) -> None:
        super().__init__(rig, "control")
        self._servers, self._observer = servers, observer

    def receive(self, data: bytes) -> Answer:
        *lines, self.pending = (self.pending + data).split(b"\n")
        self.pending = self.pending[:_LONGEST_LINE]
        replies = (json.dumps(self._reply(line)) + "\n" for line in lines if line.strip())
        return Answer("".join(replies).encode("ascii"))

    def _reply(self, line: bytes) -> dict[str, Any]:
        try:
            return {"ok": True, **self._carry_out(_parse(line))}
        except InputError as error:
            return {"ok": False, "error": str(error)}

    def _carry_out(self, request: ConfigModel) -> dict[str, Any]:
        match request:
            case _Set(control=name, value=value):
                if name not in self.rig.controls:
                    raise InputError(
                        f"set: control: there is no '{name}'. {suggest(name, self.rig.controls)}"
                    )
                self.rig.controls[name].set(value)
            case _Temperature(celsius=celsius):
                self._observer.jump_to(celsius)
            case Fault():
                self._inject(request)
            case _Fix(instrument=name):
                self._server("fix", name).fix()
            case _:
                links = {name: _describe(server) for name, server in self._servers.items()}
                return {**self._observer.state(), "instruments": links}
        return {}

    def _inject(self, fault: Fault) -> None:
        server = self._server("fault", fault.instrument)
        if fault.kind == "close" and isinstance(server.endpoint, PtyEndpoint):
            raise InputError("fault: kind: a serial line has no connection to close. Use 'unplug'.")
        daq = getattr(server.emulator, "device", None)
        if fault.kind == "lose_scans" and not hasattr(daq, "lose_scans"):
            raise InputError(f"fault: instrument: {fault.instrument} has no scans. Name the DAQ.")
        server.faults.add(fault)
        server.work()

    def _server(self, verb: str, name: str) -> InstrumentServer:
        if name not in self._servers:
            raise InputError(
                f"{verb}: instrument: there is no '{name}'. {suggest(name, self._servers)}"
            )
        return self._servers[name]


def _parse(line: bytes) -> ConfigModel:
    try:
        request = json.loads(line)
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        raise InputError('a request is one JSON object on a line, such as {"do": "state"}.')
    verb = str(request.pop("do", ""))
    verb = CONTROL_REQUESTS.get(verb, verb)
    if verb not in _REQUESTS:
        raise InputError(f"do: '{verb}' is not known. {suggest(verb, _REQUESTS)}")
    return files.validate(_REQUESTS[verb], request, verb)


def _describe(server: InstrumentServer) -> dict[str, Any]:
    faults = server.faults
    return {
        "plugged": server.plugged,
        "connections": server.connections,
        "commands": server.commands,
        "faults": [fault.kind for fault in (*faults.begun, *faults.waiting)],
    }


def ask(address: str, do: str, **keys: object) -> dict[str, Any]:
    """Send one request to the control port of a served bench.

    Args:
        address: The port's address, as "127.0.0.1:PORT".
        do: The request: "state", "set", "temperature", "fault" or "fix".
        **keys: The request's other keys.

    Returns:
        The reply, without its key `ok`.

    Raises:
        InputError: The address is not a control port's, or the request was refused.
        OSError: The served bench cannot be reached.
    """
    host, _, port = address.partition(":")
    if host != HOST or not port.isdecimal():
        raise InputError(f"'{address}' is not a control port. Give the one that was printed.")
    with socket.create_connection((HOST, int(port)), timeout=30) as connection:
        connection.sendall(json.dumps({"do": do, **keys}).encode("ascii") + b"\n")
        with connection.makefile("rb") as replies:
            line = replies.readline()
    if not line:
        raise ConnectionResetError("the served bench has stopped")
    reply: dict[str, Any] = json.loads(line)
    if not reply.pop("ok"):
        raise InputError(reply["error"])
    return reply
