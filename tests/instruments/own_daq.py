"""A user's own DAQ driver and its emulator, written from the public names alone."""

import numpy as np

from hil import Daq
from hil.instruments import DaqModel, Identity, InputRange, Range
from hil.sim import DaqEmulator


class AcmeLibrary(DaqEmulator):
    def write(self, channel, level):
        for name, output in self.outputs.items():
            if output.channel == channel:
                self.rig.control(name).set(output.value_at(level))

    def sample(self, channel, times):
        name, signal = next(pair for pair in self.signals.items() if pair[1].channel == channel)
        return signal.volts_for(self.rig.net(name).sample(times))


class AcmeStream:
    def __init__(self, daq, signals, rate):
        self.library, self.clock, self.signals = daq.library, daq.context.clock, signals
        self.interval, self.delays = 1 / rate, [0.0] * len(signals)
        self.began, self.count = self.clock.now(), 0

    def read(self):
        first, self.count = self.count, int(self.elapsed() / self.interval)
        times = self.began + self.interval * np.arange(first, self.count)
        return np.array([self.library.sample(signal.channel, times) for signal in self.signals])

    def due(self, scans):
        return scans * self.interval

    def elapsed(self):
        return self.clock.now() - self.began

    def stop(self):
        pass


class Acme(Daq):
    emulator = f"{__name__}:AcmeLibrary"
    model = DaqModel(
        name="Acme",
        inputs=("AIN0", "AIN1", "AIN2"),
        ranges={10.0: InputRange(accuracy=2e-3, step=1e-3, slot=1e-5, delay=0.0)},
        top_rate=50e3,
        clock_error=50e-6,
        dacs=(),
        dac_volts=Range(0.0, 5.0),
        lines={"FIO0": 0},
    )

    def connect(self):
        return Identity("Acme", "DAQ")

    def close(self):
        pass

    def _set_volts(self, channel, volts):
        self.library.write(channel, volts)

    def _set_line(self, channel, high):
        self.library.write(channel, float(high))

    def _start_stream(self, signals, rate):
        return AcmeStream(self, signals, rate)

    def _stop_any_stream(self):
        pass


class Unemulated(Acme):
    emulator = ""
