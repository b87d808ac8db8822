"""The circuit around adapter and phone: plug, contact, the two paths, the pack and the rail."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from hil.sim.device import Device
from hil.sim.habits import add_ripple_and_hum
from hil.sim.net import Net, Samples
from hil.sim.rig import Rig
from hil.sim.service import ServiceEmulator

from .adapter import Adapter
from .cable import CABLE_OHMS, Cable
from .phone import Phone
from .power import EFFICIENCY
from .settings import Settings

_PACK_OHMS = 0.1  # the bench's resistor between the load and the phone's pack terminals
_CONTACT_OHMS = [0.0025 * 2**bit for bit in range(6)]
_RAIL_OHMS, _LEAK_OHMS = 0.02, 1e5
#: Each signal's white noise, and the size of which its hum is a share.
_SIGNALS = {
    "adapter_voltage": (0.001, 5.0),
    "adapter_current": (0.001, 2.0),
    "contact_voltage": (0.0001, 0.2),
    "input_voltage": (0.001, 5.0),
    "normal_current": (0.001, 2.0),
    "pack_voltage": (0.0005, 5.0),
    "pack_current": (0.001, 2.0),
    "system_voltage": (0.001, 3.8),
}


def _waves(sources: list[tuple[Net, float]], times: Samples) -> Samples:
    """Return the sum of sines, each given by a net that holds its peak, and its frequency."""
    total = np.zeros(len(times))
    for net, hertz in sources:
        if (peak := net.sample(times)).any():
            cycles = times * hertz
            total += peak * np.sin(math.tau * (cycles - np.floor(cycles)).astype(np.float32))
    return total


class _Flows(NamedTuple):
    """Currents: out of the adapter, into the rail's converter, and into the pack."""

    adapter: float = 0.0
    rail: float = 0.0
    normal: float = 0.0
    direct: float = 0.0
    pack: float = 0.0


class FastCharge(Device):
    """The pair on its bench. It solves the circuit whenever one of its parts changes."""

    settings_table = Settings
    settings: Settings

    def __init__(self, rig: Rig, settings: Settings) -> None:
        super().__init__(rig, settings)
        self._solver = rig.timeline.timer(self._solve)
        self._follow = rig.timeline.timer(self._disturb)
        cable = Cable(rig)
        self.adapter = rig.part(Adapter)(rig, settings, cable, self._disturb)
        self.phone = rig.part(Phone)(rig, settings, cable, self._disturb)
        hooks = {name: partial(self.phone.hooks.__setitem__, name) for name in self.phone.hooks}
        hooks["derate_adapter"] = partial(self.adapter.derate)
        self.ports["dut"] = ServiceEmulator(rig, "two-cell phone", {}, hooks)

        wired = [rig.terminals(name) for name in ("load", "supply_2", "load_2", "supply")]
        self._pack, self._bias, self._rail_load, self._plain = wired
        for terminals in wired:
            terminals.changed = self._disturb
        self._plug, self._plug_plain = rig.control("plug"), rig.control("plug_plain")
        spread = rig.random("contact bank").uniform(0.99, 1.01, len(_CONTACT_OHMS))
        self._bank = [
            (rig.control(f"contact_{bit + 1}"), ohms * float(spread[bit]))
            for bit, ohms in enumerate(_CONTACT_OHMS)
        ]
        for relay in (self._plug, self._plug_plain, *(relay for relay, _ in self._bank)):
            relay.watch(self._disturb)
        self._plug.watch(lambda: self.adapter.attach(bool(self._plug.value)))
        fault = rig.control("pack_fault")
        fault.watch(lambda: self.phone.read_thermistor(bool(fault.value)))

        for name, (noise, size) in _SIGNALS.items():
            rig.net(name).noise = noise
            add_ripple_and_hum(rig, name, settings, size=size, ripples=name == "system_voltage")
        # The peaks of the two paths' ripple. One current has one phase, at whichever shunt.
        self._direct_ripple, self._normal_ripple = Net(rig.timeline), Net(rig.timeline)
        direct = self._direct_ripple, settings.current_ripple_frequency
        normal = self._normal_ripple, settings.ripple_frequency
        rig.net("adapter_current").ripple = partial(_waves, [direct, normal])
        rig.net("pack_current").ripple = partial(_waves, [direct, normal])
        rig.net("normal_current").ripple = partial(_waves, [normal])
        self._rail_case: object = None
        self._bias_case: object = None
        self._rail_watts = 0.0

    def _disturb(self) -> None:
        """Solve once for all that changes at this instant."""
        if not self._solver.running:
            self._solver.start(0)

    def _source(self) -> tuple[float, float]:
        """Return the voltage and the current limit of whichever adapter is plugged in."""
        if self._plug.value:
            return self.adapter.set_volts, self.adapter.set_amps
        plain = self._plain.setting
        live = self._plug_plain.value and plain.mode == "source"
        return (plain.level, plain.gives) if live else (0.0, 0.0)

    def _flows(self, resting: float, leads: float) -> _Flows:
        """Return the currents with the pack at `resting` volts behind its resistor."""
        phone, (volts, limit) = self.phone, self._source()
        drain = self._rail_watts / max(resting, 1.0) if phone.rail.drains_pack() else 0.0
        leak, path = phone.leak(), phone.path_ohms()
        flows = _Flows(pack=-drain)
        for _ in range(3 if volts > 1 else 0):
            pack = resting + flows.pack * _PACK_OHMS
            arriving = max(volts - flows.adapter * leads, 1.0)
            if flows.direct:
                arriving = max(pack + flows.direct * path, 1.0)
            rail = 0.0 if drain else self._rail_watts / EFFICIENCY / arriving
            normal = boost = direct = 0.0
            if phone.normal_is_on():
                watts = arriving * max(0.0, min(phone.charger.input_limit(), limit - rail))
                normal = phone.charger.amps(watts, pack, resting, _PACK_OHMS)
                boost = normal * pack / EFFICIENCY / arriving
            if phone.direct_is_on():
                driven = (volts - resting - rail * leads) / (leads + path + _PACK_OHMS)
                direct = max(0.0, min(driven, limit - rail - boost))
            charge = normal + direct - drain - leak
            flows = _Flows(rail + boost + direct, rail, normal, direct, charge)
        return flows

    def _solve(self) -> None:
        contact = sum(ohms for relay, ohms in self._bank if relay.value)
        leads = CABLE_OHMS + contact
        self._solve_rail(self.phone.pack_volts)
        resting = self._solve_pack(leads)
        flows = self._flows(resting, leads)
        pack = resting + flows.pack * _PACK_OHMS
        output = self._source()[0]
        if flows.direct:
            output = pack + flows.direct * self.phone.path_ohms() + flows.adapter * leads
        plain = 0.0 if self._plug.value else flows.adapter
        self._plain.settle(lambda volts: plain)

        # With nothing to take its charge, the output capacitor lets a large fall take longer.
        falls = not flows.direct and output < self.rig.net("adapter_voltage").target - 0.5
        output_tau = self.settings.output_time_constant if falls else 2e-3
        for name, value, tau in (
            ("adapter_voltage", output, output_tau),
            ("input_voltage", output - flows.adapter * leads, output_tau),
            ("adapter_current", flows.adapter, 2e-3),
            ("contact_voltage", flows.adapter * contact, 2e-3),
            ("normal_current", flows.normal, 2e-3),
            ("pack_current", flows.pack, 2e-3),
            ("pack_voltage", pack, 2e-3),
        ):
            self.rig.net(name).set(value, tau)
        self.adapter.sense(output, flows.adapter if self._plug.value else 0.0)
        self._direct_ripple.set(self.adapter.ripple() / 2 if flows.direct else 0.0)
        self._normal_ripple.set(self.settings.ripple * flows.normal)
        moved = abs(pack - self.phone.pack_volts) > 1e-3
        self.phone.sense(output - flows.adapter * leads, pack, flows.direct, flows.rail)
        self.phone.charger.sense(pack, flows.normal, self.phone.normal_is_on())
        if moved and not self.phone.rail.on_input:
            # The rail follows the pack. That takes time, since at its cutoff it may hiccup.
            self._follow.start(1e-3)

    def _solve_pack(self, leads: float) -> float:
        """Return the load's voltage. A supply feeds that load, so the pack can give current too."""
        bias = self._bias.setting

        def draw(volts: float) -> float:
            fed = bias.gives if bias.mode == "source" and volts < bias.level else 0.0
            return volts / _LEAK_OHMS - fed - self._flows(volts, leads).pack

        resting, _ = self._pack.settle(draw)
        if (case := (resting, bias)) != self._bias_case:
            self._bias_case = case
            self._bias.settle(lambda volts: max(0.0, volts - resting) / 0.005)
        return resting

    def _solve_rail(self, pack: float) -> None:
        unloaded = self.phone.rail.volts(pack)
        if (case := (unloaded, self._rail_load.setting)) != self._rail_case:
            self._rail_case = case
            volts, amps = self._rail_load.settle(lambda v: min(0, v - unloaded) / _RAIL_OHMS)
            self._rail_watts = -amps * volts
            self.rig.net("system_voltage").set(volts, tau=self.settings.rail_time_constant)
