"""An emulated LabJack on a loopback socket, in real time, and drivers that reach it."""

import socket
import threading
from contextlib import contextmanager, suppress

from hil.clock import RealClock
from hil.files import validate
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.drivers.labjack import LabJackT7
from hil.instruments.instrument import InstrumentContext
from hil.sim.labjack import labjack_port, remote_library
from hil.sim.rig import Rig
from tests.instruments.daq_bench import OUTPUTS, SIGNALS, tables


class Served:
    def __init__(self):
        self.rig, self._clock, self._skipped = Rig(), RealClock(), 0.0
        self._wiring = tables(Signal, SIGNALS), tables(Output, OUTPUTS)
        self.port = labjack_port(self.rig, "daq", "labjack_t7", {}, *self._wiring)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = self._listener.getsockname()
        self._turn, self._daqs, self._ending = threading.Lock(), [], False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @contextmanager
    def now(self, skip=0.0):
        """The device at this moment, after `skip` seconds that the PC did not notice."""
        with self._turn:
            self._skipped += skip
            self.rig.timeline.run_until(self._clock.now() + self._skipped)
            yield self.port.device

    def daq(self, **options):
        table = {"address": "{}:{}".format(*self.address), "timeout": "20 s", **options}
        options = validate(LabJackT7.options_table, table, "bench.toml")
        daq = LabJackT7(InstrumentContext("daq", RealClock()), options)
        daq.wire(*self._wiring)
        daq.library = remote_library()
        self._daqs.append(daq)
        daq.connect()
        return daq

    def cut(self):
        self._link.shutdown(socket.SHUT_RDWR)

    def close(self):
        for daq in self._daqs:
            daq.close()
        self._ending = True
        socket.create_connection(self.address).close()
        self._thread.join()
        self._listener.close()

    def _serve(self):
        while not self._ending:
            self._link, _ = self._listener.accept()
            with self._link, suppress(OSError):
                while data := self._link.recv(65536):
                    with self.now():
                        answer = self.port.receive(data)
                    self._link.sendall(answer.data)
            self.port.hang_up()
