"""A small simulated bench whose names are served by a DAQ, a meter, a scope and relays."""

import tomli_w

from hil.sim import Device
from hil.station import Bench, load_station, simulated

DRIVERS = {
    "daq": {"driver": "labjack_t7"},
    "dmm": {"driver": "keysight_34461a"},
    "scope": {"driver": "rigol_ds1000z", "probes": {"CH1": 1, "CH2": 1}},
    "relay": {"driver": "numato"},
    "supply": {"driver": "rigol_dp832"},
    "smu": {"driver": "keithley_2450"},
    "panel": {"driver": "panel:AcmePanel"},
}
ON = {
    "daq": {"channel": "AIN0"},
    "dmm": {"instrument": "dmm", "channel": "voltage"},
    "scope": {"instrument": "scope", "channel": "CH1"},
    "relay": {"instrument": "relay", "channel": 3},
}


class Lamp(Device):
    """Its `out` goes to 4 V half a second after `switch` closes, and to 0 V when that opens."""

    def __init__(self, rig, settings):
        super().__init__(rig, settings)
        out, switch = rig.net("out"), rig.control("switch")
        timer = rig.timeline.timer(lambda: out.set(4.0 * switch.value))
        switch.watch(lambda: timer.start(0.5 * switch.value))


def station_file(folder, signals=None, outputs=None, more=(), **tables):
    signals, outputs = signals or {}, outputs or {"switch": ON["relay"]}
    wires = [*signals.values(), *outputs.values()]
    keys = [*(wire.get("instrument", "daq") for wire in wires), *more]
    address = {"address": "TCPIP0::bench.invalid::5025::SOCKET"}
    instruments = {
        key: DRIVERS[key] | (address if key != "daq" else {"address": "simulated"})
        for key in keys
        if key in DRIVERS
    }
    data = {"format": 1, "sim": {"device": f"{__name__}:Lamp"}, "instruments": instruments}
    path = folder / "routed.toml"
    path.write_text(tomli_w.dumps(data | {"signals": signals, "outputs": outputs} | tables))
    return path


def safe_bench(monkeypatch, path, settings=None, log=None):
    """Return a bench in its safe state, and the simulation behind it."""
    made = simulated.SimulatedBench(station := load_station(path, settings), 1)
    with monkeypatch.context() as patch:
        patch.setattr(simulated, "SimulatedBench", lambda *_: made)
        bench = Bench(station, log=log)
    assert bench.make_safe() == {}
    return bench, made
