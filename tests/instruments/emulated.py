"""A real driver wired to its emulator."""

from dataclasses import dataclass

from hil.instruments.drivers import BUILT_IN, find_driver
from hil.instruments.instrument import InstrumentContext
from hil.sim.emulator import DirectLink
from hil.sim.emulators import find_emulator
from hil.sim.rig import Rig
from hil.sim.timeline import VirtualClock

ELECTRICAL = ["keithley_2450", "rigol_dl3021", "rigol_dp832"]


def drivers_of(*roles):
    """Every built-in driver of these roles, so that a new one is tested without being listed."""
    return [name for name in BUILT_IN if find_driver(name).role in roles]


def with_terminators(drivers):
    """Those of `drivers` that end their commands with a terminator: all but the Korad."""
    return [name for name in drivers if name != "korad_ka3005p"]


@dataclass
class Emulated:
    driver: object
    emulator: object
    rig: Rig
    clock: VirtualClock
    log: list

    @property
    def terminals(self):
        return self.rig.terminals("it")

    def wire(self, draw):
        """Put a circuit across the terminals. Returns every setting that it sees from then on."""
        seen = []

        def changed():
            seen.append(self.terminals.setting)
            self.terminals.settle(draw)

        self.terminals.changed = changed
        self.terminals.settle(draw)
        return seen

    def tell(self, text):
        """Talk to the instrument behind the driver's back."""
        return self.emulator.receive(text.encode() + b"\n").data.decode().strip()

    def sent(self):
        """What the driver has sent since this was last asked."""
        lines = [text for direction, text in self.log if direction == ">"]
        self.log.clear()
        return lines

    def serve(self, data):
        """Answer a client outside, as a port would. Its time passes only on the rig."""
        answer = self.emulator.receive(data)
        self.clock.block(answer.delay)
        return answer.data

    def settings(self):
        return [line for line in self.sent() if "?" not in line]


def emulated(model, seed=0, *, emulator=None, wired_as=None, setting_limits=None, **keys):
    driver = model if isinstance(model, type) else find_driver(model)
    address = "127.0.0.1" if driver.role == "chamber" else "TCPIP0::127.0.0.1::5025::SOCKET"
    options = driver.options_table.model_validate({"address": address, **keys})
    rig, log = Rig(seed), []
    clock = VirtualClock(rig.timeline)
    other_end = find_emulator(emulator or driver.emulator or model)(
        rig, "it", {**dict(options), **(wired_as or {})}
    )
    link = DirectLink(other_end, clock)
    context = InstrumentContext(
        "it", clock, lambda *line: log.append(line), "bench.toml", link, setting_limits or {}
    )
    return Emulated(driver(context, options), other_end, rig, clock, log)


def running(model, seed=0, **keys):
    """Connected and at work: 5 V into 100 Ω, 1 A out of 9 V, or on the way to 40 °C."""
    bench = emulated(model, seed, **keys)
    bench.driver.connect()
    if bench.driver.role == "chamber":
        bench.driver.set_temperature(40)
    elif bench.driver.role == "load":
        bench.wire(lambda volts: (volts - 9) / 0.1)
        bench.driver.constant_current(1.0)
    else:
        bench.wire(lambda volts: volts / 100)
        bench.driver.source(5.0, limit=0.5)
    bench.sent()
    return bench
