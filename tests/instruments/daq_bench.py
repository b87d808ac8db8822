"""A LabJack driver on its emulator, with no device under test."""

from dataclasses import dataclass

from hil.files import validate
from hil.instruments.daq.role import Daq
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.drivers import find_driver
from hil.instruments.instrument import InstrumentContext
from hil.sim.labjack import stand_in
from hil.sim.rig import Rig
from hil.sim.timeline import VirtualClock

SIGNALS = {
    "output": {"channel": "AIN0"},
    "rectified": {"channel": "AIN1", "scale": "2 V/V", "tolerance": "0.5 %"},
    "current": {"channel": "AIN2", "scale": "100 mA/V", "tolerance": "1 %"},
    "heat": {"channel": "AIN3", "scale": "100 K/V", "offset": "-50 °C", "tolerance": "1 %"},
    "shunt": {"channel": "AIN4", "scale": "-1 A/V", "range": "1 V"},
}
OUTPUTS = {
    "gap": {"channel": "DAC0", "scale": "4 mm/V", "safe": "20 mm", "speed": "50 mm/s"},
    "relay": {"channel": "FIO0"},
    "inverted": {"channel": "EIO1", "active_low": True},
}


@dataclass
class Bench:
    rig: Rig
    clock: VirtualClock
    daq: Daq
    log: list
    captures: list

    @property
    def device(self):
        return self.daq.library.device

    def later(self, seconds, signal, value):
        self.rig.timeline.timer(lambda: self.rig.net(signal).set(value)).start(seconds)


def tables(model, data):
    return {name: validate(model, table, "bench.toml", name) for name, table in data.items()}


def make_bench(
    seed=0,
    connect=True,
    address="470000000",
    driver="labjack_t7",
    wiring=(SIGNALS, OUTPUTS),
    **options,
):
    rig, log, captures = Rig(seed), [], []
    clock = VirtualClock(rig.timeline)
    context = InstrumentContext("daq", clock, lambda *line: log.append(line), "bench.toml")
    kind = find_driver(driver)
    daq = kind(context, validate(kind.options_table, {"address": address, **options}, "bench.toml"))
    daq.wire(tables(Signal, wiring[0]), tables(Output, wiring[1]))
    daq.library = stand_in(rig, "daq", driver, {"address": address}, daq.signals, daq.outputs)
    daq.on_capture = lambda capture, title: captures.append((capture, title))
    if connect:
        daq.connect()
    return Bench(rig, clock, daq, log, captures)
