"""For each role: how the conformance suite puts a driver to work, and sees the truth on the rig."""

import math

import pytest

from hil.instruments.drivers import find_driver
from hil.instruments.instrument import InstrumentContext
from hil.reading import Reading
from hil.sim.emulator import Answer, DirectLink
from hil.sim.rig import Rig
from hil.sim.service import ServiceEmulator, Value
from hil.sim.shell import ShellEmulator
from hil.sim.timeline import VirtualClock
from hil.sim.uart import serial_line
from tests.instruments.daq_bench import make_bench
from tests.instruments.emulated import Emulated, emulated

#: The station keys that a driver cannot do without.
KEYS = {
    "rigol_ds1000z": {"probes": {"CH1": 10}},
    "console": {
        "identity": {"send": "version", "reply": "Version {firmware:word}"},
        "read": {"level": {"send": "level", "reply": "level = {value}"}},
        "hook": {"stall": "stall {value}"},
    },
}


class Subject(Emulated):
    """A driver on its emulator. The subclass for a role defines:

    - `work()`: use the driver to leave the safe state.
    - `is_safe()` and `truth()`: what the rig says.
    - `measure()`: the driver's reading of `truth()`.
    - `move()`: change the truth, with no help from the driver.
    """

    def __init__(self, model, seed=0, **keys):
        super().__init__(**vars(emulated(model, seed, **KEYS.get(model, {}), **keys)))

    def at_work(self):
        self.driver.connect()
        self.work()
        self.settle()
        self.sent()
        return self

    def settle(self):
        self.clock.sleep(1)

    def newcomer(self):
        """A driver in another process, which knows nothing of what the last one did."""
        return type(self.driver)(self.driver.context, self.driver.options)

    def spoil(self, change):
        """Pass every reply through `change`, until `restore`."""
        receive = self._receive = self.emulator.receive

        def spoilt(data):
            printed, send = [], self.emulator.send_unasked  # A shell prints, and does not reply.
            self.emulator.send_unasked = printed.append
            printed.append(receive(data).data)
            self.emulator.send_unasked = send
            return Answer(change(b"".join(printed)))

        self.emulator.receive = spoilt

    def restore(self):
        self.emulator.receive = self._receive

    def unplug(self):
        self.emulator.present = False
        self.emulator.on_presence()

    def plug_in(self):
        self.emulator.present = True

    def assert_reads_true(self):
        reading = self.measure()
        assert reading.low <= self.truth() <= reading.high
        assert reading.uncertainty < 0.2 * abs(self.truth()) or not reading.uncertainty


class Source(Subject):
    def set(self, level):
        self.driver.source(level, limit=0.5)

    def settings_to(self, value):
        it = self.driver
        return [lambda: it.source(value, limit=0.1), lambda: it.source(0.4, limit=value)]

    def work(self):
        self.wire(lambda volts: volts / 100)
        self.set(5)

    def is_safe(self):
        return self.terminals.setting.mode == "open"

    def truth(self):
        return self.terminals.volts.value

    def measure(self):
        return self.driver.voltage()

    def move(self):
        self.wire(lambda volts: (volts - 2) / 0.1)


class Load(Source):
    def set(self, level):
        self.driver.constant_current(level)

    def settings_to(self, value):
        it = self.driver
        verbs = it.constant_current, it.constant_voltage, it.constant_resistance
        return [lambda verb=verb: verb(value) for verb in verbs]

    def work(self):
        self.wire(lambda volts: (volts - 9) / 0.1)
        self.set(1)


class Chamber(Subject):
    def settings_to(self, value):
        it = self.driver
        return [lambda verb=verb: verb(value) for verb in (it.set_temperature, it.soak, it.ramp_to)]

    def work(self):
        self.driver.set_temperature(40)

    def settle(self):
        self.clock.sleep(900)

    def is_safe(self):
        return self.truth() == pytest.approx(23, abs=0.1)

    def truth(self):
        return self.rig.temperature.value

    def measure(self):
        return self.driver.temperature()

    def move(self):
        self.emulator.chamber.regulate(30)


class Dmm(Subject):
    """A meter drives nothing, so it is always safe."""

    net = "it.voltage"

    def work(self):
        self.rig.net(self.net).set(4.2)
        self.measure()

    def is_safe(self):
        return True

    def truth(self):
        return self.rig.net(self.net).value

    def measure(self):
        return self.driver.voltage(range=10)

    def move(self):
        self.rig.net(self.net).set(-4.5)


class Scope(Dmm):
    net = "it.CH1"

    def measure(self):
        return self.driver.read("CH1", span=(-5, 5))


class Relay(Subject):
    def work(self):
        for channel in self.driver.channels[0], self.driver.channels[-1]:
            self.driver.set(channel, True)

    def is_safe(self):
        return not any(self.rig.control(name).value for name in self.emulator.contacts)

    def truth(self):
        return self.rig.control(self.emulator.contacts[-1]).value

    def measure(self):
        return Reading(float(self.driver.is_closed(self.driver.channels[-1])), 0, "")


class Tap(Subject):
    """A tap sends nothing, so it is always safe. Its reading is a byte that it hears."""

    def work(self):
        pass

    def is_safe(self):
        return self.emulator.transmitted == b""

    def truth(self):
        return 42

    def measure(self):
        self.driver.received()
        sending = serial_line(self.rig, "it").send(b"*", self.driver.options.baud_rate)
        self.clock.sleep(sending + self.driver.options.latency)
        (byte,) = self.driver.received() or [math.inf]
        return Reading(byte, 0, "")


class Dut(Subject):
    """A device's port. It is safe when its hook is off."""

    def __init__(self, model, seed=0, setting_limits=None):
        self.rig, self.log, self.level, self.hook = Rig(seed), [], 3.5, 0.0
        self.clock, self.emulator = VirtualClock(self.rig.timeline), self._firmware(model)
        kind, link = find_driver(model), DirectLink(self.emulator, self.clock)
        context = InstrumentContext(
            "it", self.clock, lambda *line: self.log.append(line), "bench.toml", link
        )
        self.driver = kind(context, kind.options_table(address="COM1", **KEYS.get(model, {})))

    def _firmware(self, model):
        def stall(value):
            self.hook = float(value)

        if model == "console":
            commands = {"version": lambda: "Version 1.0", "level": lambda: f"level = {self.level}"}
            return ShellEmulator(self.rig, {**commands, "stall": stall})
        return ServiceEmulator(self.rig, "x", {"level": Value(self.truth)}, {"stall": stall})

    def work(self):
        self.driver.hook("stall")

    def is_safe(self):
        return not self.hook

    def truth(self):
        return self.level

    def measure(self):
        return Reading(self.driver.read("level"), 0, "")

    def move(self):
        self.level = 2.5


class Daq(Subject):
    """A DAQ, which is reached through its vendor's library and not through a link."""

    WIRING = {"level": {"channel": "AIN0"}}, {"relay": {"channel": "FIO5"}}

    def __init__(self, model, seed=0):
        bench = make_bench(seed, connect=False, driver=model, wiring=self.WIRING)
        super(Subject, self).__init__(bench.daq, bench.device, bench.rig, bench.clock, bench.log)

    def newcomer(self):
        driver = super().newcomer()
        driver.wire(self.driver.signals, self.driver.outputs)
        driver.library = self.driver.library
        self.driver.close()  # It takes one client.
        return driver

    def unplug(self):
        self.emulator.linked = False

    def plug_in(self):
        self.emulator.linked = True

    def work(self):
        self.rig.net("level").set(2.0)
        self.driver.set("relay", True)

    def is_safe(self):
        return not self.rig.control("relay").value

    def truth(self):
        return self.rig.net("level").value

    def measure(self):
        return self.driver.read("level")


SUBJECTS = {
    **dict.fromkeys(("supply", "smu"), Source),
    **{kind.__name__.lower(): kind for kind in (Load, Chamber, Dmm, Scope, Relay, Tap, Dut, Daq)},
}


def subject(model, seed=0, **keys):
    """The driver on its emulator, not yet connected. A role with no subject is a KeyError."""
    return SUBJECTS[find_driver(model).role](model, seed, **keys)


def at_work(model, seed=0, **keys):
    return subject(model, seed, **keys).at_work()
