"""Keeps a rig's timeline in step with real time, and carries bytes to and from its emulators.

One thread does it all, so the models need no locks. An emulator's delay is a time at which its
reply is due, and holds up no other instrument.
"""

import select
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from hil.clock import RealClock
from hil.instruments.daq.wiring import Output
from hil.sim.emulator import Emulator
from hil.sim.rig import Rig
from hil.sim.serve.control import ControlPort
from hil.sim.serve.endpoints import PtyEndpoint, TcpEndpoint
from hil.sim.serve.faults import Fault
from hil.sim.serve.instrument_server import InstrumentServer
from hil.sim.serve.observer import Observer

#: The longest that the timeline lags when nobody is talking.
_TICK = 0.05


class Server:
    """The server of a whole simulated bench.

    The constructor opens the ports, and `run` answers them.
    """

    def __init__(
        self,
        rig: Rig,
        emulators: Mapping[str, Emulator],
        outputs: Mapping[str, Output],
        *,
        ptys: bool = True,
    ) -> None:
        self._timeline = rig.timeline
        self._observer = Observer(rig, emulators, outputs)
        self._servers: dict[str, InstrumentServer] = {}
        with ExitStack() as stack:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="hil-serve-")))
            for place, (name, emulator) in enumerate(emulators.items()):
                on_pty = ptys and sys.platform != "win32" and "serial" in _wire(emulator)
                endpoint = PtyEndpoint(folder / f"tty{place}") if on_pty else TcpEndpoint()
                self._servers[name] = InstrumentServer(emulator, endpoint, self._note)
                stack.callback(self._servers[name].close)
            control = ControlPort(rig, dict(self._servers), self._observer)
            self._servers["control"] = InstrumentServer(control, TcpEndpoint(), self._note)
            stack.callback(self._servers["control"].close)
            self.close = stack.pop_all().close

    @property
    def addresses(self) -> dict[str, str]:
        """Each instrument's address: 127.0.0.1:PORT, or the path of a pseudo-terminal."""
        return {name: instrument.endpoint.address for name, instrument in self._servers.items()}

    def station_address(self, name: str) -> str:
        """Return an instrument's address in the form that its driver needs."""
        instrument = self._servers[name]
        address, wire = instrument.endpoint.address, _wire(instrument.emulator)
        if wire == "visa":
            return f"TCPIP0::{address.replace(':', '::')}::SOCKET"
        if wire == "tcp":
            return address
        port = address if isinstance(instrument.endpoint, PtyEndpoint) else f"socket://{address}"
        return f"ASRL{port}::INSTR" if wire == "visa_serial" else port

    def run(self, stopped: Callable[[], object]) -> None:
        """Serve the bench in real time until `stopped` returns a true value."""
        clock, began = RealClock(), self._timeline.now
        instruments = self._servers.values()
        while not stopped():
            readers = {
                reader: instrument for instrument in instruments for reader in instrument.readers()
            }
            writers = [writer for instrument in instruments for writer in instrument.writers()]
            wait = min(instrument.due() for instrument in instruments) - began - clock.now()
            ready, _, _ = select.select(list(readers), writers, [], min(max(wait, 0.0), _TICK))
            for instrument in dict.fromkeys(readers[reader] for reader in ready):
                instrument.listen()
            self._timeline.run_until(began + clock.now())
            self._observer.look()
            for instrument in instruments:
                before = instrument.commands
                instrument.work()
                if instrument.commands != before:
                    self._observer.look()

    def _note(self, fault: Fault, command: str) -> None:
        self._observer.note(fault.instrument, fault=fault.kind, command=command[:200])


def _wire(emulator: Emulator) -> str:
    return str(getattr(emulator, "wire", "visa"))
